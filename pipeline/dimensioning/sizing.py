"""The fewest antennas of each kind that give the service.

Three draws of the crowd keep the answer honest: one to arrange the antennas for, one to count
them, on the map and then on a trace, and one that only confirms that count.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from pipeline.channel import Service
from pipeline.dimensioning.confirm import Proof
from pipeline.dimensioning.kinds import KINDS, Arrangement, Hardware
from pipeline.dimensioning.places import Places
from pipeline.io import key_of, progress
from pipeline.io.workers import Workers
from pipeline.maps import KnownUsers, System, UserSets
from pipeline.planning import Plan, Verdict, as_plan, crowd_sets, hot_spots, interval, known_users
from pipeline.settings import Settings
from pipeline.settings.seeds import Stream
from pipeline.worlds import Site

VERSION = 1  # of `dimension.json`
_USERS, _FEWEST_SETS = 800, 16  # in each draw of the crowd
_LADDER = 0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 3.0, 4.5, 7.0, 10.0, 16.0  # antennas a user

Curve = dict[int, dict[str, Any]]  # by count: the share covered on the map, with its interval


class Sizing(NamedTuple):
    """Of one kind of hardware.

    Attributes:
        needed: The fewest antennas that give the service, or None if no count does.
        curve: For each count that was tried, the share covered on the map: `mean` and `ci95`.
        covered: That share for the plan, on a fresh trace of users who decided nothing.
        confirmed: Whether that share's interval reaches `service.share`.
        plan: With `needed` antennas, or else with the most that are allowed.
        users_xy: `[user, 2]`: the users of all the traced sets, in metres.
        user_mbps: What each of them got.
    """

    needed: int | None
    curve: Curve
    covered: dict[str, Any]
    confirmed: bool
    plan: Plan
    users_xy: Float[np.ndarray, "user 2"]
    user_mbps: Float[np.ndarray, " user"]


@dataclass(frozen=True)
class _Case:
    """What a worker needs."""

    system: System
    places: Places
    planning: UserSets
    counting: UserSets
    unseen: UserSets

    @property
    def most(self) -> int:
        return min(self.system.settings.dimension.max_antennas, len(self.places.packed))

    def hardware(self, kind: str) -> Hardware:
        return Hardware.of(kind, self.system, self.places, self.planning)


def dimension_key(map_key: str, digest: str, site: Site, settings: Settings, users: Any) -> str:
    """`digest` is the dictionary's. The content of `users.file` counts, not its name."""
    who = vars(settings.users) | {"file": users, "hot_spots": hot_spots(site, settings)}
    limits = settings.array.min_spacing, settings.place.keep_out, settings.track.position_error
    rest = (
        settings.radio,
        settings.service,
        settings.dimension,
        settings.labels.draws,
        settings.seed,
    )
    return key_of(VERSION, map_key, digest, who, limits, rest, site.error_db)


def count_antennas(
    site: Site, system: System, workers: Workers, users: ArrayLike | None = None
) -> dict[str, Sizing]:
    """The fewest antennas with which `service.share` of a crowd gets `service.target_mbps`.

    Args:
        site: From `load_site`.
        system: Its map, with the dictionary and the settings. `array.antennas` does not count.
        workers: Who searches and traces.
        users: One row of x and y in metres for each. Without them, the settings' file or crowd.

    Returns:
        A `Sizing` for each of `spread_omni`, `fixed_beams`, `couplers` and `sliding`.
    """
    settings, known = system.settings, known_users(site, system, users)
    case = _Case(system, Places.on(site.rail, settings), *_draws(site, system, known))
    key = dimension_key(system.emmap.key, system.dictionary.digest(), site, settings, known)
    slowest_first, found = KINDS[::-1], []
    with progress("dimension", len(KINDS), "kinds") as bar:
        for each in workers.map(_counted, case, slowest_first):
            found.append(each)
            bar.update()
    proof = Proof(site, system, case.counting, workers)
    counts = [
        _on_trace(case, kind, each[1], proof)
        for kind, each in zip(slowest_first, found, strict=True)
    ]
    tasks = [(kind, count or case.most) for kind, count in zip(slowest_first, counts, strict=True)]
    proof, sizings = Proof(site, system, case.unseen, workers), {}
    arrangements = list(workers.map(_for_unseen, case, tasks))
    for kind, count, (curve, _), unseen in zip(
        slowest_first, counts, found, arrangements, strict=True
    ):
        hardware = case.hardware(kind)
        verdict = proof.verdict(hardware, unseen)
        covered = _covered(system.service, verdict.user_mbps)
        confirmed = bool(count) and covered["mean"] + covered["ci95"] >= settings.service.share
        plan, xy = _plan(hardware, proof, verdict, key_of(key, kind)), case.unseen[..., :2]
        sizings[kind] = Sizing(
            count, curve, covered, confirmed, plan, xy.reshape(-1, 2), verdict.user_mbps.ravel()
        )
    return {kind: sizings[kind] for kind in KINDS}


def _draws(site: Site, system: System, users: KnownUsers | None) -> list[UserSets]:
    settings = system.settings
    rng = Stream.DIMENSION.rng(settings.seed, 1 + settings.users.seed)
    sets = settings.dimension.sets or max(_FEWEST_SETS, min(_USERS // settings.users.count, 200))
    return np.split(system.faced(crowd_sets(site, system, users, 3 * sets, rng), rng), 3)


def _counted(case: _Case, kind: str) -> tuple[Curve, Arrangement]:
    """Climb until a count suffices, then halve the gap. With the arrangement of that count."""
    hardware, share, curve = case.hardware(kind), case.system.settings.service.share, Curve()

    def suffices(count: int) -> bool:
        curve[count] = _covered(case.system.service, hardware.arranged(count, case.counting).mbps)
        return curve[count]["mean"] >= share

    low, users = 0, case.counting.shape[1]
    for high in sorted({*np.clip(np.rint(users * np.array(_LADDER)), 1, case.most), case.most}):
        if suffices(high := int(high)):
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (low, middle) if suffices(middle) else (middle, high)
            break
        low = high
    return dict(sorted(curve.items())), hardware.arranged(int(high), case.counting)


def _on_trace(case: _Case, kind: str, arrangement: Arrangement, proof: Proof) -> int | None:
    """The map flatters what was arranged on it, so its count rises until a trace agrees."""
    hardware, first = case.hardware(kind), arrangement.rows.shape[1]
    while True:
        count, mbps = arrangement.rows.shape[1], proof.verdict(hardware, arrangement).user_mbps
        if _covered(case.system.service, mbps)["mean"] >= case.system.settings.service.share:
            return count
        if count == case.most:
            return None
        more = min(count + 1 + (count - first) // 4, case.most)
        arrangement = hardware.arranged(more, case.counting)


def _for_unseen(case: _Case, task: tuple[str, int]) -> Arrangement:
    return case.hardware(task[0]).arranged(task[1], case.unseen)


def _covered(service: Service, mbps: Float[np.ndarray, "set user"]) -> dict[str, Any]:
    return interval([service.figures(each)["covered"] for each in mbps])


def _plan(hardware: Hardware, proof: Proof, verdict: Verdict, key: str) -> Plan:
    settings = hardware.system.settings
    array = replace(settings.array, antennas=len(verdict.placement))
    system = replace(hardware.system, settings=replace(settings, array=array))
    judge = proof.judge(replace(hardware, system=system))
    rates = dict.fromkeys(("predicted", "map"), float(verdict.map_rates.mean()))
    verdicts = {hardware.kind: verdict}
    return as_plan(
        judge, verdicts, hardware.kind, crowd=True, rates=rates, predicted_mbps=None, key=key
    )
