"""The world's true channels, from which a simulation makes pilots and achieved rates."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pipeline.channel import SHIFT_WAVELENGTHS, Paths, sum_paths
from pipeline.estimation import Response, tone_offsets
from pipeline.maps import Placement, System, Users
from pipeline.selection import Candidates
from pipeline.worlds import Site, TracedWorld


@dataclass(frozen=True)
class Truth:
    """All paths at the exact positions, with no map between. Channels are scaled by √(ρ/σ²)."""

    system: System
    paths: Paths  # in the order of their links
    antennas: int
    users: int

    @classmethod
    def trace(
        cls,
        site: Site,
        system: System,
        rail_m: Placement,
        users: Users,
        rng: np.random.Generator,
        max_rays: int | None = None,
    ) -> "Truth":
        """With the map's ray budget, up to `max_rays`. `rng` draws stochastic scatterers."""
        world, ends = site.world, (site.rail.xyz(rail_m), site.area.xyz(users))
        if isinstance(world, TracedWorld):
            rays = system.emmap.attrs["rays"]
            paths = world.paths(*ends, min(rays, max_rays or rays))
        else:
            paths = world.paths(*ends, rng)
        return cls(system, paths[np.lexsort((paths.length, paths.link))], len(rail_m), len(users))

    def around(self, antenna: int, offsets: Placement) -> "Truth":
        """Of antennas a few wavelengths along the rail from one that was traced."""
        paths = self.paths[self.paths.link // self.users == antenna]
        image, along = paths.length[:, None] * paths.direction, self.system.emmap.rail.direction
        parts = [
            replace(
                paths,
                link=n * self.users + paths.link % self.users,
                length=np.linalg.norm(image - offset * along, axis=1),
            )
            for n, offset in enumerate(offsets)
        ]
        return Truth(self.system, Paths.join(parts), len(offsets), self.users)

    def first(self, antennas: int) -> "Truth":
        paths = self.paths[self.paths.link < antennas * self.users]
        return replace(self, paths=paths, antennas=antennas)

    def of_users(self, first: int, count: int) -> "Truth":
        antenna, user = np.divmod(self.paths.link, self.users)
        paths = replace(self.paths, link=antenna * count + user - first)
        return replace(self, paths=paths[(first <= user) & (user < first + count)], users=count)

    def response(self, tones: int) -> Response:
        """Across the band, at this instant: what pilots meet."""
        radio = self.system.settings.radio
        stretch = 1 + tone_offsets(tones) * radio.bandwidth / radio.frequency
        h = self._sum(lambda rows, _: np.outer(stretch, self.paths.length[rows]), tones)
        return np.ascontiguousarray(np.moveaxis(h, 0, -1))

    def draws(self, count: int, seed: int) -> Candidates:
        """At the carrier, as the users shift a little: what rates are averaged over."""
        paths, reach = self.paths, SHIFT_WAVELENGTHS * self.system.emmap.wavelength
        shifts = np.random.default_rng(seed).uniform(-reach, reach, (self.users, 2, count))
        return self._sum(
            lambda rows, k: paths.length[rows] - (paths.user_direction[rows, :2] @ shifts[k]).T,
            count,
        )

    def _sum(self, lengths: Callable[[np.ndarray, int], np.ndarray], cases: int) -> Candidates:
        system, shape = self.system, (cases, self.antennas, self.users)
        h = sum_paths(self.paths, lengths, shape, system.dictionary, system.emmap.wavelength)
        return (system.snr() ** 0.5 * h).astype(np.complex64)
