"""A link of one path: the errors of SAGE and of least squares, and the Cramér-Rao bound."""

import numpy as np
from jaxtyping import Complex, Float

from pipeline.antennas import Dictionary
from pipeline.estimation.path_fit import sage
from pipeline.estimation.pilots import least_squares, receive, tone_offsets

_LINKS = 300
_ZENITHS = (100.0, 150.0)  # degrees: users below the rail
_SMALL = 1e-5  # radians


def cramer_rao(
    dictionary: Dictionary,
    gain: Complex[np.ndarray, " link"],
    radians: Float[np.ndarray, "link 2"],
    tones: int,
    noise: float,
) -> Float[np.ndarray, "link 4"]:
    """The least variances of the azimuth, the zenith angle, the delay and the gain over itself.

    Angles are in radians and the delay in 1 / bandwidth. `noise` is the variance of one sample.
    The Fisher matrix is 2 Re(DᴴD) / noise, where D holds the mean's derivatives. With tones
    centred on the carrier the delay parts from the rest.
    """
    field = dictionary.field(*radians.T)
    slopes = [
        (dictionary.field(*(radians + step).T) - dictionary.field(*(radians - step).T)) / _SMALL
        for step in _SMALL / 2 * np.eye(2)
    ]
    d = gain[:, None, None] * np.stack([*slopes, field, 1j * field], axis=-1)
    fisher = 2 * tones / noise * (d.conj().mT @ d).real
    # The floor turns "cannot be observed" into a very large variance.
    floor = 1e-12 * np.trace(fisher, axis1=1, axis2=2)[:, None, None] * np.eye(4)
    azimuth, zenith, size, phase = np.linalg.inv(fisher + floor).diagonal(axis1=1, axis2=2).T
    delay = 1 / (fisher[:, 2, 2] * np.mean((2 * np.pi * tone_offsets(tones)) ** 2))
    return np.column_stack([azimuth, zenith, delay, size + phase])


def one_path_errors(
    dictionary: Dictionary,
    snr_db: float,
    users: int,
    tones: int,
    bandwidth: float,
    rng: np.random.Generator,
) -> dict[str, dict[str, float]]:
    """Root mean square errors over random paths, each heard at `snr_db` a sample on average."""
    shape = (1 + _LINKS // users, users)
    degrees = np.stack([rng.uniform(0, 360, shape), rng.uniform(*_ZENITHS, shape)], axis=-1)
    delay, power = rng.uniform(0, tones, shape), 10 ** (snr_db / 10)
    field = dictionary.field(*np.radians(degrees).transpose(2, 0, 1))
    gain = np.sqrt(power / np.mean(np.abs(field) ** 2, axis=-1))
    gain = gain * np.exp(2j * np.pi * rng.random(shape))
    wave = np.exp(-2j * np.pi * delay[..., None] * tone_offsets(tones))
    response = np.einsum("nk,nku,nkt->nukt", gain, field, wave)

    pilots = receive(response, rng)
    found = sage(pilots, dictionary, paths=1)
    turn = (found.degrees[:, :, 0] - degrees + 180) % 360 - 180
    wraps = np.rint((found.delay[..., 0] - delay) / tones)
    sign = (-1.0) ** (wraps * (tones - 1))  # the phase at the carrier of a delay that wraps
    late, off = found.delay[..., 0] - delay - wraps * tones, sign * found.gain[..., 0] / gain - 1
    squares = np.dstack([np.radians(turn), late, np.abs(off)]).reshape(-1, 4) ** 2
    radians = np.radians(degrees).reshape(-1, 2)
    bound = cramer_rao(dictionary, gain.ravel(), radians, tones, 1 / users)

    def named(variances: np.ndarray) -> dict[str, float]:
        values = np.sqrt(variances.mean(axis=0)) * [180 / np.pi, 180 / np.pi, 1e9 / bandwidth, 1]
        return dict(zip(("azimuth_deg", "zenith_deg", "delay_ns", "gain"), values, strict=True))

    def nmse(square: float) -> dict[str, float]:
        return {"nmse_db": 10 * np.log10(square / power)}

    # Each of the five real parameters takes half a sample's noise into the fit.
    return {
        "sage": named(squares) | nmse(np.mean(np.abs(found.response(tones) - response) ** 2)),
        "least_squares": nmse(np.mean(np.abs(least_squares(pilots) - response) ** 2)),
        "bound": named(bound) | nmse(2.5 / (users * len(dictionary) * tones)),
    }
