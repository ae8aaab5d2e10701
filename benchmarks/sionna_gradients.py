"""The other way to calibrate: Adam on the gradients of Sionna's own fields, over kept paths."""

import math
import time
from dataclasses import replace

import numpy as np

from pipeline.calibration.traced_model import prior_widths
from pipeline.tracing import require_backend
from pipeline.worlds import TracedWorld
from scenes import Building
from scenes.materials import Factors

STEPS, RATE, NOISE_DB = 25, 0.4, 3.0


def fit_by_gradients(world: TracedWorld, survey: np.ndarray) -> tuple[Building, float]:
    """With our parameters and their widths. `survey` has rows of both ends and the level."""
    require_backend()
    import drjit as dr
    import mitsuba as mi
    import sionna.rt as rt
    from sionna.rt.path_solvers.field_calculator import FieldCalculator

    from pipeline.tracing.fields import take_fields
    from pipeline.tracing.solver import Tracer
    from pipeline.tracing.surfaces import points

    start, tracer, kept = time.perf_counter(), Tracer(world.building.traceable, world.frequency), []

    def keep(scene, buffer, antennas, users):
        kept[-1][0].append(buffer)
        return take_fields(scene, buffer, antennas, users)

    for tx in np.unique(survey[:, :3], axis=0):
        rows = survey[(survey[:, :3] == tx).all(axis=1)]
        kept.append(([], points(np.array([tx, tx])), points(rows[:, 3:6]), mi.Float(rows[:, 6])))
        list(tracer.trace(tx[None], rows[:, 3:6], world.settings, keep))

    scene, fields = tracer.surfaces.scene, FieldCalculator()
    fields.loop_mode = "evaluated"
    iso = rt.PlanarArray(
        num_rows=1, num_cols=1, pattern="iso", polarization="V"
    ).antenna_pattern.patterns
    own = {
        m: tracer.surfaces.materials[int(m.id().split("-")[-2])]
        for m in scene.radio_materials.values()
    }
    widths = {
        each.name: prior_widths(world.building, each.name)
        for each in own.values()
        if not each.metallic
    }
    adam = mi.ad.Adam(RATE, {f"{name}{i}": mi.Float(0) for name in widths for i in range(3)})
    for step in range(STEPS):
        adam.set_learning_rate(RATE * (1 - step / STEPS))
        for theirs, ours in own.items():
            if ours.name in widths:
                a, b, c = (dr.exp(adam[f"{ours.name}{i}"] * widths[ours.name][i]) for i in range(3))
                theirs.relative_permittivity = 1 + a * (ours.permittivity - 1)
                theirs.conductivity, theirs.thickness = b * ours.conductivity, c * ours.thickness
        loss = sum(4 * dr.log(1 + adam[key] ** 2 / 3) for key in adam.keys())  # noqa: SIM118
        for buffers, tx, rx, level in kept:
            gain = dr.full(mi.Float, 1e-15, dr.width(rx))
            for buffer in buffers:
                a = fields(scene.wavelength, buffer, 1, False, tx, rx, 0 * tx, 0 * rx, iso, iso).a[
                    0
                ][0]
                dr.scatter_add(gain, a.real**2 + a.imag**2, buffer.target_indices)
            miss = level - dr.log(gain) * (10 / math.log(10))
            loss += dr.sum((miss - dr.mean(miss)) ** 2) / NOISE_DB**2
        dr.backward(loss)
        adam.step()

    factors = {
        name: Factors(*(float(np.exp(adam[f"{name}{i}"][0] * width[i])) for i in range(3)))
        for name, width in widths.items()
    }
    fitted = world.building.with_materials(
        lambda each: replace(each, fitted=factors.get(each.name))
    )
    return fitted, time.perf_counter() - start
