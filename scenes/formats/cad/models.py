"""glTF, GLB and OBJ models, whose materials have names and nothing more."""

import json
from codecs import BOM_UTF8
from collections.abc import Iterator, Mapping
from io import BytesIO
from pathlib import Path

import numpy as np
import trimesh
from jaxtyping import Float
from trimesh.resolvers import FilePathResolver

from pipeline.io import InputError, read_bytes
from scenes.building import Building
from scenes.errors import SceneError
from scenes.formats.cad.guesses import Guesser, by_name, role_in
from scenes.formats.mesh_files import MAX_BYTES, read_obj_groups
from scenes.geometry.mesh import (
    Y_UP,
    Part,
    Triangles,
    check_triangle_count,
    declared_solid,
    normals,
    weld,
)
from scenes.materials import Override, itu_name

MAX_OBJECTS = 10_000

Piece = tuple[str, str, Triangles]  # the object's name, and its material's


def read_model(path: Path, mapping: Mapping[str, Override], scale: float, up: str) -> Building:
    """glTF is Y-up by its standard. An OBJ is if `up` is "y", or if it clearly lies on its side."""
    is_obj = path.suffix.lower() == ".obj"
    pieces = read_obj_groups(path) if is_obj else list(_gltf_pieces(path))
    if not 0 < len(pieces) <= MAX_OBJECTS:
        raise SceneError(
            f"{path} has {len(pieces):,} meshes; emmap takes 1 to {MAX_OBJECTS:,}. Export the "
            "building's surfaces, joined by material."
        )
    lying = (
        is_obj and up == "z" and _lies_on_its_side(scale * np.concatenate([p[2] for p in pieces]))
    )
    frame = scale * (Y_UP if up == "y" or lying or (up == "z" and not is_obj) else np.eye(3))
    guesser, parts = Guesser(mapping), []
    for name, called, triangles in pieces:
        role, guess = role_in(name) or role_in(called), by_name([called], None)
        if itu_name(called):  # as in a Mitsuba scene: nothing is guessed
            guess = guess._replace(why="", thickness=None)
        elif guess.itu is None and (guess := by_name([name], role)).itu:
            called = f"{called}_{role or guess.itu}" if called else role or guess.itu
        solid = declared_solid(name)
        mesh = weld(triangles @ frame.T, solid)
        parts.append(Part(name, guesser.material(called or name, guess), *mesh, solid))
    return Building(
        path.stem,
        tuple(part for part in parts if len(part.faces)),
        guesses=guesser.reasons,
        notes=("The model looks Y-up, and is stood upright. If z is up, set scene.up=+z.",) * lying,
    )


def _gltf_pieces(path: Path) -> Iterator[Piece]:
    data = read_bytes(path, MAX_BYTES, "Export it without textures and furniture.")
    if b"KHR_draco_mesh_compression" in data or b"EXT_meshopt_compression" in data:
        raise SceneError(f"{path} is compressed with Draco or meshopt. Export it without that.")
    try:
        if path.suffix.lower() == ".gltf":
            json.loads(data)  # on a broken one, trimesh looks for another file
        content, beside = BytesIO(data.removeprefix(BOM_UTF8)), FilePathResolver(str(path))
        scene = trimesh.load(content, path.suffix.lower()[1:], beside, "scene", process=False)
        assert isinstance(scene, trimesh.Scene)
        placed = [(node, *scene.graph[node]) for node in scene.graph.nodes_geometry]
    except InputError:
        raise
    except Exception as error:  # trimesh passes on whatever a damaged file causes
        cause = (
            "needs a file that is not beside it"
            if isinstance(error, OSError)
            else "is cut off, or no glTF 2 file"
        )
        raise SceneError(f"{path} {cause} ({error}). Export it again, as one .glb.") from None
    meshes = [(node, to_world, scene.geometry[name]) for node, to_world, name in placed]
    meshes = [each for each in meshes if isinstance(each[2], trimesh.Trimesh)]
    check_triangle_count(sum(len(mesh.faces) for _, _, mesh in meshes))
    for node, to_world, mesh in meshes:
        material = getattr(getattr(mesh.visual, "material", None), "name", None)
        yield (
            str(node),
            material or "",
            (mesh.vertices @ to_world[:3, :3].T + to_world[:3, 3])[mesh.faces],
        )


def _lies_on_its_side(triangles: Triangles) -> bool:
    _, across, up = np.ptp(triangles, axis=(0, 1))
    facing: Float[np.ndarray, "3"] = np.abs(normals(triangles)).sum(axis=0)
    return bool(up > max(4.0, 1.25 * across) and facing[1] > facing[2] and across >= 2)
