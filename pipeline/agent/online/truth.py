"""The world's true channels, from which a simulation makes pilots and achieved rates."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from jaxtyping import Complex64, Float
from threadpoolctl import threadpool_limits

from pipeline.agent.system import Placement, System, Users
from pipeline.emmap.coherent import SHIFT_WAVELENGTHS
from pipeline.emmap.paths import Paths
from pipeline.emmap.site import Site
from pipeline.emmap.traced import TracedWorld
from pipeline.radio.clusters import phasors, table_index
from pipeline.radio.pilots import Response, tone_offsets
from pipeline.radio.selection import Candidates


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
        return self._sum(self.paths.length[:, None] * stretch)

    def draws(self, count: int, seed: int) -> Candidates:
        """At the carrier, as the users shift a little: what rates are averaged over."""
        reach = SHIFT_WAVELENGTHS * self.system.emmap.wavelength
        shifts = np.random.default_rng(seed).uniform(-reach, reach, (self.users, 2, count))
        towards = self.paths.user_direction[:, None, :2] @ shifts[self.paths.link % self.users]
        return np.moveaxis(self._sum(self.paths.length[:, None] - towards[:, 0]), -1, 0)

    def _sum(
        self, lengths: Float[np.ndarray, "path case"]
    ) -> Complex64[np.ndarray, "antenna pattern user case"]:
        paths, system = self.paths, self.system
        waves = phasors(lengths, system.emmap.wavelength)
        gains = (system.snr() ** 0.5 * paths.amplitude).astype(np.complex64)
        fields = gains[:, None] * system.dictionary.table[table_index(paths.direction)]
        edges = np.searchsorted(paths.link, np.arange(self.antennas * self.users + 1))
        with threadpool_limits(1):  # on matrices this small, threads only wait for each other
            h = np.array([fields[a:b].T @ waves[a:b] for a, b in pairwise(edges)])
        return h.reshape(self.antennas, self.users, *h.shape[1:]).swapaxes(1, 2)
