"""A plan as Sionna RT objects, to go on with in one's own simulation."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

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
    turns = plan.rail.turn(plan.positions_m).tolist()
    antennas = [
        rt.Transmitter(f"emmap-antenna-{n}", xyz, [turns[n], 0, 0], power_dbm=radio["tx_power_dbm"])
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
    """Register a pattern as it stands on the first stretch, interpolated between whole degrees."""
    import drjit as dr
    import mitsuba as mi
    import sionna.rt as rt

    tables = (each[..., pattern].ravel() for each in (dictionary.table, dictionary.cross_table))
    planes = [mi.Complex2f(table.real.copy(), table.imag.copy()) for table in tables]

    def fields(zenith: mi.Float, azimuth: mi.Float) -> tuple[mi.Complex2f, ...]:
        down, around = dr.rad2deg(zenith), dr.rad2deg(azimuth) + 360
        row, column = dr.clip(dr.floor(down), 0, 179), dr.floor(around)
        totals = [mi.Complex2f(0, 0) for _ in planes]
        for i, j in (row, column), (row, column + 1), (row + 1, column), (row + 1, column + 1):
            weight = (1 - dr.abs(down - i)) * (1 - dr.abs(around - j))
            for k, plane in enumerate(planes):
                totals[k] += weight * dr.gather(
                    mi.Complex2f, plane, 360 * mi.UInt(i) + mi.UInt(j) % 360
                )
        return tuple(totals)

    def factory(polarization: str = "V", **options: Any) -> rt.AntennaPattern:
        made = rt.PolarizedAntennaPattern(
            v_pattern=lambda *angles: fields(*angles)[0], polarization=polarization, **options
        )
        if dictionary.tilted:  # it has a polarisation of its own
            made.patterns = [fields]
        return made

    name = f"emmap_{dictionary.digest()}_{pattern}"
    rt.register_antenna_pattern(name, factory)
    return name
