"""A plan as Sionna RT objects, to go on with in one's own simulation."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pipeline.antennas import Dictionary
from pipeline.io import InputError
from pipeline.planning.exports.patterns import plan_dictionary
from pipeline.planning.plan_file import Plan
from pipeline.tracing import require_backend
from scenes.formats.mitsuba_export import about_own_origin

if TYPE_CHECKING:
    import sionna.rt as rt


@dataclass(frozen=True)
class SionnaPlan:
    """The antennas transmit and the users receive; by reciprocity the uplink has that channel."""

    scene: "rt.Scene"  # with the frequency and the users
    antennas: list["rt.Transmitter"]
    patterns: list[str]  # for each antenna, the name under which its pattern is registered
    solver_options: dict[str, Any]  # for `PathSolver`, as the plan was judged
    snr: float  # the paper's ρ/σ²
    origin: tuple[float, ...] = (0, 0, 0)  # the plan's coordinates of the scene's origin, in metres

    def each_pattern(self) -> Iterator[list[int]]:
        """Put the antennas of one pattern after another into the scene, and yield their numbers.

        Sionna gives all transmitters of a scene one pattern, so a plan takes several solver calls.
        """
        for pattern in dict.fromkeys(self.patterns):
            numbers = [n for n, own in enumerate(self.patterns) if own == pattern]
            self.scene.tx_array = _lone_antenna(pattern)
            for n in numbers:
                self.scene.add(self.antennas[n])
            try:
                yield numbers
            finally:
                for n in numbers:
                    self.scene.remove(self.antennas[n].name)


def to_sionna(plan: Plan, scene_xml: str | Path) -> SionnaPlan:
    """A plan's scene, antennas, patterns and users as Sionna RT objects.

    Args:
        plan: Of a crowd, its first set of users is taken.
        scene_xml: `scene/scene.xml` in the plan's folder.
    """
    if (name := plan.config["scene"]["name"]) in ("stochastic", "deepmimo"):
        raise InputError(f"A plan for scene={name} has no building that Sionna could trace.")
    if not Path(scene_xml).is_file():
        raise InputError(f"{scene_xml} is no file. Give scene/scene.xml in the plan's folder.")
    dictionary, radio, trace = plan_dictionary(plan), plan.config["radio"], plan.config["trace"]
    require_backend()
    import sionna.rt as rt

    with tempfile.TemporaryDirectory() as folder:  # Sionna loses paths far from the origin
        near, origin = about_own_origin(Path(scene_xml), Path(folder))
        scene = rt.load_scene(str(near))
    scene.frequency, scene.bandwidth = radio["frequency"], radio["bandwidth"]
    scene.rx_array = _lone_antenna("iso")
    for k, xyz in enumerate((plan.users_xyz - origin).tolist()):
        scene.add(rt.Receiver(f"emmap-user-{k}", xyz))
    antennas = [
        rt.Transmitter(f"emmap-antenna-{n}", xyz, power_dbm=radio["tx_power_dbm"])
        for n, xyz in enumerate((plan.antennas_xyz - origin).tolist())
    ]
    names = {pattern: _register(dictionary, pattern) for pattern in set(plan.patterns)}
    options = {
        "max_depth": trace["max_depth"],
        "samples_per_src": plan.judged["rays"],
        "specular_reflection": trace["reflection"],
        "diffuse_reflection": trace["diffuse"],
        "refraction": trace["refraction"],
        "diffraction": trace["diffraction"],
        "edge_diffraction": trace["diffraction"],
    }
    return SionnaPlan(
        scene,
        antennas,
        [names[u] for u in plan.patterns],
        options,
        plan.snr,
        tuple(origin.tolist()),
    )


def _lone_antenna(pattern: str) -> "rt.AntennaArray":
    import sionna.rt as rt

    return rt.PlanarArray(num_rows=1, num_cols=1, pattern=pattern, polarization="V")


def _register(dictionary: Dictionary, pattern: int) -> str:
    """Register a pattern in the world frame, interpolated between whole degrees."""
    import drjit as dr
    import mitsuba as mi
    import sionna.rt as rt

    table = dictionary.table[..., pattern].ravel()
    values = mi.Complex2f(np.ascontiguousarray(table.real), np.ascontiguousarray(table.imag))

    def field(zenith: mi.Float, azimuth: mi.Float) -> mi.Complex2f:
        down, around = dr.rad2deg(zenith), dr.rad2deg(azimuth) + 360
        row, column = dr.clip(dr.floor(down), 0, 179), dr.floor(around)
        total = mi.Complex2f(0, 0)
        for i, j in (row, column), (row, column + 1), (row + 1, column), (row + 1, column + 1):
            corner = dr.gather(mi.Complex2f, values, 360 * mi.UInt(i) + mi.UInt(j) % 360)
            total += corner * ((1 - dr.abs(down - i)) * (1 - dr.abs(around - j)))
        return total

    def factory(polarization: str = "V", **options: Any) -> rt.AntennaPattern:
        return rt.PolarizedAntennaPattern(v_pattern=field, polarization=polarization, **options)

    name = f"emmap_{dictionary.digest()}_{pattern}"
    rt.register_antenna_pattern(name, factory)
    return name
