"""Your own placement, objective and dictionary beside the baselines, on one fresh trace."""

import numpy as np

import emmap

settings = emmap.Settings(
    scene={"name": "subway", "rail": {"step": 1.0}, "area": {"step": 1.0}},
    trace={"max_depth": 3, "rays": 8000},
    array={"antennas": 4},
    place={"baselines": ["even_spread", "rotatable"]},
    dask={"workers": 0},  # all in this process; leave it out to use every core
)


def above_the_users(problem):
    """A placement: each antenna at the point of the rail that is nearest to one user."""
    rail = problem.system.emmap.rail
    along = (problem.user_sets[0] - rail.start[:2]) @ rail.direction[:2]
    return problem.limits.project([np.resize(along, problem.limits.antennas)])[0]


def weakest_user(problem, positions_m):
    """An objective: the lowest SNR that any user collects over all antennas."""
    snr = problem.mean_snr(positions_m)  # [set, antenna, pattern, user]
    return snr.max(axis=2).sum(axis=1).min()


# A dictionary: one reflector, a fifth of a wavelength behind the dipole, in eight directions.
reflectors = emmap.rotations("reflector", emmap.CouplerShape(((0.0, -0.2),)), 8)

methods = {
    "above the users": emmap.placed_by(above_the_users),
    "weakest user": emmap.maximizing(weakest_user),
    "one reflector": emmap.with_dictionary(reflectors),
}

if __name__ == "__main__":  # worker processes import this file
    site = emmap.load_site(settings)
    with emmap.Workers(settings.dask) as workers:
        em_map = emmap.build_map(site, "outputs/own_method/map.zarr", settings, workers)
    system = emmap.System.configured(em_map, settings)
    plan = emmap.make_plan(site, system, users=[[6, 6.5], [13, 3], [26, 6]], methods=methods)
    print(emmap.summary(plan))
