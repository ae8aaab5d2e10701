"""How well SAGE does: on one path against the Cramér-Rao bound, and on the world's channels."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pipeline.channel import draw_planes, sum_rates
from pipeline.estimation import Response, least_squares, one_path_errors, receive, sage
from pipeline.io import progress
from pipeline.maps import KnownUsers, System
from pipeline.online.truth import Truth
from pipeline.placement import limits_on
from pipeline.planning import interval
from pipeline.selection import Candidates, achieved_rate, select_patterns, select_planes
from pipeline.settings.kinds import MOST_USERS
from pipeline.settings.seeds import Stream
from pipeline.users import draw_users, some_of
from pipeline.worlds import Site

SNRS_DB = (-30.0, -20.0, -10.0, 0.0, 10.0, 20.0, 30.0)
TONES = (8, 16, 32, 64, 128)
ESTIMATORS = ("sage", "least_squares")

_DRAWS = 128  # to choose on with perfect knowledge, and as many others to judge on
_SETS_AT_ONCE = 8


def study(site: Site, system: System, users: KnownUsers | None = None) -> dict[str, Any]:
    """Errors and rates against the pilots' SNR and length. The data keep their own power.

    The pilot SNR is that of one user's sample, averaged over antennas, patterns and users.
    """
    settings, dictionary = system.settings, system.dictionary
    wanted, rng = settings.estimate, Stream.ESTIMATE.rng(settings.seed, settings.users.seed)
    by_snr = [(snr, wanted.tones) for snr in sorted({*SNRS_DB, wanted.snr_db})]
    by_length = [(wanted.snr_db, tones) for tones in sorted({*TONES, wanted.tones})]
    results: dict[tuple[float, int], list[np.ndarray]] = {case: [] for case in by_snr + by_length}

    perfect, one_pattern = [], []
    with progress("estimate", wanted.trials, "user sets") as bar:
        for trial, truth in enumerate(_truths(site, system, users, rng)):
            known, judged = np.split(truth.draws(2 * _DRAWS, settings.seed + trial), 2)
            perfect.append(achieved_rate(judged, select_patterns(known).patterns))
            one_pattern.append(sum_rates(judged.swapaxes(1, 2)).mean(axis=0).max())
            responses = {tones: truth.response(tones) for _, tones in by_length}
            for (snr_db, tones), trials in results.items():
                trials.append(_trial(system, responses[tones], snr_db, judged, rng))
            bar.update()

    def share(rates: Any) -> dict[str, float | None]:
        return interval(
            np.divide(rates, perfect, np.ones(len(perfect)), where=np.array(perfect) > 0)
        )

    def row(snr_db: float, tones: int) -> dict[str, Any]:
        count, by_estimator = settings.users.count, np.transpose(results[snr_db, tones], (1, 2, 0))
        found = {
            name: {"nmse_db": 10 * np.log10(errors.mean()), "rate_share": share(rates)}
            for name, (errors, rates) in zip(ESTIMATORS, by_estimator, strict=True)
        }
        one = one_path_errors(dictionary, snr_db, count, tones, settings.radio.bandwidth, rng)
        length = {"tones": tones, "samples": len(dictionary) * count * tones}
        return {"snr_db": snr_db, **length, **found, "one_path": one}

    rows = {case: row(*case) for case in results}
    headline = rows[wanted.snr_db, wanted.tones]
    return {
        "snr_db": wanted.snr_db,
        "perfect_rate_bps_hz": interval(perfect),
        "rate_share": {name: headline[name]["rate_share"] for name in ESTIMATORS}
        | {"one_pattern": share(one_pattern)},
        "by_snr": [rows[case] for case in by_snr],
        "by_length": [rows[case] for case in by_length],
    }


def _truths(
    site: Site, system: System, users: KnownUsers | None, rng: np.random.Generator
) -> Iterator[Truth]:
    """One for each trial. Several share a launch of rays, which is most of a trace's cost."""
    settings, limits = system.settings, limits_on(site.rail, system.settings)
    placement = limits.even() if limits.current is None else np.sort(limits.current)
    count = settings.users.count if users is None or len(users) > MOST_USERS else len(users)
    for done in range(0, settings.estimate.trials, _SETS_AT_ONCE):
        sets = min(_SETS_AT_ONCE, settings.estimate.trials - done)
        if users is None:
            xy = draw_users(system.emmap, sets * count, rng)
        else:
            xy = np.vstack([some_of(users, count, rng) for _ in range(sets)])
        truth = Truth.trace(site, system, placement, system.faced(xy, rng), rng)
        yield from (truth.of_users(index * count, count) for index in range(sets))


def _trial(
    system: System, response: Response, snr_db: float, judged: Candidates, rng: np.random.Generator
) -> np.ndarray:
    """For each estimator, its squared error over the mean power, and the rate of its patterns."""
    settings, power = system.settings, 10 ** (snr_db / 10)
    scale = np.sqrt(power / max(float(np.mean(np.abs(response) ** 2)), 1e-20))
    pilots = receive(scale * response, rng)
    paths, plain = sage(pilots, system.dictionary, settings.estimate.paths), least_squares(pilots)
    choices = (
        select_planes(draw_planes(paths.rays(), settings.labels.draws, rng, scale=1 / scale)),
        select_patterns(np.moveaxis(plain, -1, 0) / scale),  # its tones serve as draws
    )
    estimates = paths.response(response.shape[-1]), plain
    errors = [np.mean(np.abs(h - scale * response) ** 2) / power for h in estimates]
    return np.column_stack([errors, [achieved_rate(judged, c.patterns) for c in choices]])
