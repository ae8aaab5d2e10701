"""Candidate layouts: those that can be built, and for which the closed form holds.

Lengths are in wavelengths.
"""

import numpy as np
from jaxtyping import Bool, Float

from pipeline.antennas.couplers import SELF_IMPEDANCE, currents, far_field, wire_distances

COUPLERS = 4
REGION_RADIUS = 0.75
MIN_SPACING = 0.2
# Superdirective layouts get their gain from large currents that almost cancel. Wire loss and
# the true shape of the current, both of which the closed form omits, then decide the pattern.
MAX_CURRENT_RATIO = 2.0
# NEC2 differs from the closed form almost exactly as if every wire were detuned by this much.
DETUNING_OHMS = 3.0
MAX_DETUNING_DB = 0.35

Layouts = Float[np.ndarray, "_layout coupler 2"]


def random_layouts(rng: np.random.Generator, tries: int) -> Layouts:
    """The allowed ones among `tries` layouts drawn over the movement region."""
    radius = rng.uniform(MIN_SPACING, REGION_RADIUS, (tries, COUPLERS))
    return _keep_allowed(radius * np.exp(2j * np.pi * rng.random(radius.shape)))


def neighbours(
    rng: np.random.Generator, layout: Float[np.ndarray, "coupler 2"], tries: int
) -> Layouts:
    """The layout itself, then allowed copies that are turned a little, with couplers moved."""
    shape = (tries, len(layout))
    step = rng.choice([0.01, 0.03, 0.1], (tries, 1)) * (rng.random(shape) < 0.5)
    moved = (layout + step[..., None] * rng.normal(size=(*shape, 2))) @ [1, 1j]
    turn = rng.normal(0, 0.1, (tries, 1)) * (rng.random((tries, 1)) < 0.3)
    return np.concatenate([layout[None], _keep_allowed(moved * np.exp(1j * turn))])


def turned(rng: np.random.Generator, layouts: Layouts, tries: int) -> Layouts:
    """The allowed ones among `tries` copies of the layouts, turned at random."""
    offsets = rng.choice(layouts, tries) @ [1, 1j]
    return _keep_allowed(offsets * np.exp(2j * np.pi * rng.random((tries, 1))))


def fits(layouts: Layouts) -> Bool[np.ndarray, " layout"]:
    """Inside the movement region, with no two wires too close."""
    distance = wire_distances(layouts)
    pairs = distance[:, ~np.eye(distance.shape[-1], dtype=bool)]
    return (distance[:, 0].max(axis=1) <= REGION_RADIUS) & (pairs.min(axis=1) >= MIN_SPACING)


def is_tame(layouts: Layouts) -> Bool[np.ndarray, " layout"]:
    """Not superdirective: Σ|I|² is at most a few times a lone dipole's, at equal radiated power."""
    current, feed = currents(layouts)
    ratio = (np.abs(current) ** 2).sum(axis=1) * SELF_IMPEDANCE.real / feed.real
    return ratio <= MAX_CURRENT_RATIO


def is_steady(layouts: Layouts) -> Bool[np.ndarray, " layout"]:
    """Slight detuning leaves the top 10 dB in place, at the horizon and 30 degrees below it."""
    azimuth, zenith = np.radians(np.arange(0, 360, 10)), np.radians([[90], [120]])
    tuned, detuned = (
        20 * np.log10(np.abs(far_field(layouts[:, None, None], azimuth, zenith, reactance)))
        for reactance in (0, DETUNING_OHMS)
    )
    top = tuned >= tuned.max(axis=-1, keepdims=True) - 10
    return (top * np.abs(detuned - tuned)).max(axis=(1, 2)) <= MAX_DETUNING_DB


def _keep_allowed(offsets: np.ndarray) -> Layouts:
    # Rounded first, so that what is stored is exactly what was checked. Adding 0 clears -0.
    layouts = np.stack([offsets.real, offsets.imag], axis=-1).round(2) + 0.0
    for rule in (fits, is_tame, is_steady):
        layouts = layouts[rule(layouts)]
    return layouts
