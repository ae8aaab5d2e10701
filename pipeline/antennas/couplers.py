"""A fed half-wave dipole among passive ones: mutual impedance, currents and far field.

All wires are thin, vertical and half a wavelength long, with their centres in one level plane.
Lengths are in wavelengths. Time goes as exp(+jωt), so a path of length r carries exp(-jkr).
The formulas are those of the induced-EMF method, written out in docs/patterns.md.
"""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Complex, Float
from scipy.special import sici

_OHMS = 376.730313 / (4 * np.pi)
_SI, _CI = sici(2 * np.pi)
SELF_IMPEDANCE = _OHMS * complex(np.euler_gamma + np.log(2 * np.pi) - _CI, _SI)
"""Of a lone half-wave dipole: 73.1 + 42.5j ohms."""


@dataclass(frozen=True)
class CouplerShape:
    """The pattern of a fed half-wave dipole among passive ones.

    Attributes:
        couplers: Each coupler's (x, y) offset from the fed dipole, in wavelengths.
    """

    couplers: tuple[tuple[float, float], ...] = ()

    def field(
        self, azimuth: Float[np.ndarray, " *#batch"], zenith: Float[np.ndarray, " *#batch"]
    ) -> Complex[np.ndarray, " *batch"]:
        return far_field(np.reshape(self.couplers, (-1, 2)), azimuth, zenith)


def far_field(
    couplers: Float[np.ndarray, "*#batch coupler 2"],
    azimuth: Float[np.ndarray, " *#batch"],
    zenith: Float[np.ndarray, " *#batch"],
    reactance: float = 0.0,
) -> Complex[np.ndarray, " *batch"]:
    """Its square is the gain over an isotropic antenna; its phase is the fed current's."""
    current, feed = currents(couplers, reactance)
    x, y = np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth)
    # A wire nearer to the far point has the shorter path, so its phase leads.
    lead = 2 * np.pi * (couplers[..., 0] * x[..., None] + couplers[..., 1] * y[..., None])
    total = 1 + np.einsum("...c,...c->...", current[..., 1:], np.exp(1j * lead))
    return np.sqrt(4 * _OHMS / feed.real) * dipole_field(zenith) * total


def dipole_field(zenith: Float[np.ndarray, " *#batch"]) -> Float[np.ndarray, " *batch"]:
    """The field of one wire, 1 at the horizon and 0 along its axis."""
    return np.cos(np.pi / 2 * np.cos(zenith)) / np.maximum(np.abs(np.sin(zenith)), 1e-7)


def mutual_impedance(distance: Float[np.ndarray, " *batch"]) -> Complex[np.ndarray, " *batch"]:
    """Between two wires side by side, in ohms."""
    diagonal = np.hypot(distance, 0.5)
    si, ci = sici(2 * np.pi * np.stack([distance, diagonal + 0.5, distance**2 / (diagonal + 0.5)]))
    integral = ci - 1j * si
    return _OHMS * (2 * integral[0] - integral[1] - integral[2])


def wire_distances(
    couplers: Float[np.ndarray, "*batch coupler 2"],
) -> Float[np.ndarray, "*batch wire wire"]:
    """Between all wires. Wire 0 is the fed one, at the origin."""
    wires = np.insert(couplers, 0, 0.0, axis=-2)
    return np.linalg.norm(wires[..., :, None, :] - wires[..., None, :, :], axis=-1)


def currents(
    couplers: Float[np.ndarray, "*batch coupler 2"], reactance: float = 0.0
) -> tuple[Complex[np.ndarray, "*batch wire"], Complex[np.ndarray, " *batch"] | complex]:
    """Each wire's current for 1 A in the fed one, and the impedance at the feed in ohms.

    `reactance` detunes every wire by that many ohms, as a slightly different length would.
    """
    distance = wire_distances(couplers)
    own = np.eye(distance.shape[-1], dtype=bool)
    impedance = mutual_impedance(np.where(own, 1.0, distance))
    impedance[..., own] = SELF_IMPEDANCE + 1j * reactance
    # An unloaded coupler is a short circuit: only the fed wire has a voltage across it.
    per_volt = np.linalg.solve(impedance, own[0].astype(complex))
    return per_volt / per_volt[..., :1], 1 / per_volt[..., 0]
