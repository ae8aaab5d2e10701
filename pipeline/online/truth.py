"""The world's true channels, from which a simulation makes pilots and achieved rates."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.channel import Paths, blocked_paths, coherent_channels, sum_paths
from pipeline.estimation import Response, tone_offsets
from pipeline.maps import Placement, System, Users, facing_of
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
        site = site.as_mapped(system.emmap.attrs)
        world, ends = site.world, (site.rail.xyz(rail_m), site.area.xyz(users[:, :2]))
        if isinstance(world, TracedWorld):
            rays = system.emmap.attrs["rays"]
            paths = world.paths(*ends, min(rays, max_rays or rays))
        else:
            paths = world.paths(*ends, rng)
        paths = blocked_paths(paths, facing_of(users)).turned(site.rail.turn(rail_m), len(users))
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
        h = sum_paths(
            self.paths,
            lambda rows, _: np.outer(stretch, self.paths.length[rows]),
            (tones, self.antennas, self.users),
            self.system.dictionary,
            radio.wavelength,
        )
        return np.ascontiguousarray(np.moveaxis(self._scaled(h), 0, -1))

    def draws(self, count: int, seed: int) -> Candidates:
        """At the carrier, as the users shift a little: what rates are averaged over."""
        system, shape = self.system, (count, self.antennas, self.users)
        frequency = system.settings.radio.frequency
        return self._scaled(
            coherent_channels(self.paths, shape, system.dictionary, frequency, seed)
        )

    def _scaled(self, h: Candidates) -> Candidates:
        return (self.system.snr() ** 0.5 * h).astype(np.complex64)
