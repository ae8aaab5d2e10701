"""One seed of a study: its users, its true world, and what the methods know of that world."""

from dataclasses import dataclass, replace

from pipeline.maps import EMMap, KnownUsers, System, Users
from pipeline.planning import Judge, Problem, hot_spots, sets_of_known
from pipeline.settings import Settings
from pipeline.settings.seeds import Stream
from pipeline.studies.sector import draw_sector
from pipeline.users import draw_users, some_of
from pipeline.worlds import Site, StochasticWorld, drifted


def trial_seeds(seed: int, count: int) -> list[int]:
    """More trials only append, and another `seed` shares none."""
    return [int(Stream.TRIAL.rng(seed, number).integers(2**31)) for number in range(count)]


@dataclass(frozen=True)
class Trial:
    """Its map holds only the grid points that its users need, so it is cheap to send."""

    site: Site
    system: System
    users: Users

    @classmethod
    def draw(
        cls,
        site: Site,
        system: System,
        seed: int,
        users: KnownUsers | None = None,
        redraw: bool = True,
    ) -> "Trial":
        """The users that a plan with this seed would draw. `redraw` also draws new scatterers."""
        settings = replace(system.settings, seed=seed)
        users = _draw_users(site, system.emmap, settings, users)
        emmap, world = system.emmap.around(users), site.world
        if redraw and isinstance(world, StochasticWorld):
            scatterers = replace(world.settings, seed=world.settings.seed + seed)
            site = replace(site, world=replace(world, settings=scatterers))
        after = drifted(site, settings.drift)
        if settings.experiment.refresh and settings.drift.active:
            emmap = _surveyed(emmap, after, settings)
        elif isinstance(world, StochasticWorld):
            emmap = _surveyed(emmap, site, settings)
        return cls(after, System(emmap, system.dictionary, settings), users)

    def problem(self) -> Problem:
        return Problem.configured(self.system, sets_of_known(self.system, self.users)[0])

    def judge(self) -> Judge:
        return Judge(self.site, self.system, sets_of_known(self.system, self.users)[1])


def _draw_users(site: Site, emmap: EMMap, settings: Settings, known: KnownUsers | None) -> Users:
    rng = Stream.PLAN_USERS.rng(settings.seed, settings.users.seed)
    if known is not None:
        return some_of(known, settings.users.count, rng)
    if settings.experiment.distance is not None:
        return draw_sector(emmap, settings, rng)
    return draw_users(emmap, settings.users.count, rng, hot_spots(site, settings) or ())


def _surveyed(emmap: EMMap, site: Site, settings: Settings) -> EMMap:
    world, users = site.as_mapped(emmap.attrs).world, emmap.points
    antennas = emmap.rail.xyz(emmap.rail.grid)
    return emmap.refilled([world.clusters(xyz, users, settings.cluster) for xyz in antennas])
