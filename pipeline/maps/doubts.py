"""What a user must know of a map before trusting it, each point with its fix."""

from collections.abc import Iterator

from pipeline.maps.lookup import EMMap
from pipeline.worlds import SPARE_LEVELS, ImportedWorld, Site, TracedWorld
from scenes import inside_footprints


def caveats(emmap: EMMap, site: Site) -> list[str]:
    found = list(_darkness(emmap))
    if isinstance(site.world, TracedWorld):
        found += _unsettled(emmap) if "depth" in emmap.attrs else _outdated(emmap, site, site.world)
        if (rays := emmap.attrs["convergence"])["converged"] is False:
            found.append(
                f"With {rays['rays']:,} rays, gains still change by "
                f"{rays['error_db'][str(rays['rays'])]} dB. Set trace.rays higher, or simplify the "
                "meshes."
            )
    elif (
        isinstance(site.world, ImportedWorld)
        and "depth" not in emmap.attrs
        and site.world.misread_key
    ):
        found.append(_rebuild(["the scenario's angles are misread"]))
    return found


def dark_shares(emmap: EMMap) -> tuple[float, float]:
    """Of the links that have no path, and of the user points that no rail point reaches."""
    dark = emmap.table["power"].sum(axis=-1) == 0
    return float(dark.mean()), float(dark.all(axis=1).mean())


def _darkness(emmap: EMMap) -> Iterator[str]:
    links, points = dark_shares(emmap)
    if links:
        reach = f"{_percent(points)} of the user area has none from anywhere on the rail"
        yield (
            f"{_percent(links)} of the map's links have no path, and "
            f"{reach if points else 'each user has one from some part of the rail'}. Walls or "
            "objects block them; trace.diffraction=true or trace.diffuse=true may reach there."
        )


def _unsettled(emmap: EMMap) -> Iterator[str]:
    depth = emmap.attrs["depth"]
    if depth["converged"]:
        return
    if depth["max_depth"] > depth["against"] - SPARE_LEVELS:
        yield (
            f"The trace has not settled at a depth of {depth['max_depth']}, and more would add "
            "power. Does the building lack something that absorbs, such as a floor or furniture?"
        )
    else:
        yield (
            f"At trace.max_depth={depth['max_depth']} the trace has not settled: against a depth "
            f"of {depth['against']}, one link in 20 is {depth['missing_db']:.1f} dB or more too "
            f"low, and {_percent(depth['holes'])} lack the path that they would get. Leave "
            "trace.max_depth out, and emmap finds it."
        )


def _outdated(emmap: EMMap, site: Site, world: TracedWorld) -> Iterator[str]:
    """What release 0.1 got wrong in this building."""
    traced = world.building.traceable
    tilted = traced.coarsened and any(
        (part.vertices != part.vertices.round(5)).any() for part in traced.parts
    )
    faults = {
        "its depth of 5 was not checked": world.settings.max_depth is None,
        "solid walls count as two sheets": any(
            not slab.material.opaque_at(world.frequency) for slab in traced.slabs
        ),
        "overlapping surfaces are not merged": traced.overlap > 0,
        "finely meshed walls lose paths": tilted,
        "paths are lost far from the origin": traced.origin.any(),
        "free edges do not diffract": world.settings.diffraction,
        "its users' height ignores the floor's": emmap.area.height != site.area.height,
        "it has users outdoors": (
            emmap.free & inside_footprints(site.floor["obstacles"], site.area.grid)
        ).any(),
    }
    if found := [fault for fault, present in faults.items() if present]:
        yield _rebuild(found)


def _rebuild(faults: list[str]) -> str:
    return (
        f"An earlier emmap made this map, and a rebuild would correct it: {'; '.join(faults)}. To "
        "rebuild, delete map.zarr or choose another out, and call `emmap run`."
    )


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 or not share else "under 0.1%"
