"""A building from its YAML description."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from jaxtyping import Float

from pipeline.io.yaml_text import read_validated
from scenes.building import Building, Change
from scenes.errors import SceneError
from scenes.formats import yaml_schema as schema
from scenes.formats.layout_file import laid_out
from scenes.formats.yaml_shapes import triangulate
from scenes.geometry.mesh import Part, check_triangle_count, weld
from scenes.materials import Material, Override, itu_name, override_for, plain_name, read_override


def read_yaml(
    path: Path, mapping: Mapping[str, Override], frame: Float[np.ndarray, "3 3"]
) -> Building:
    """`frame` takes the shapes' coordinates to metres with z up."""
    document = read_validated(
        path, schema.Document, "describes no building. List its shapes under `objects:`"
    )
    declared = {plain_name(name): entry for name, entry in document.materials.items()}
    if len(declared) < len(document.materials):
        raise SceneError(f"{path}: two `materials` are spellings of one name. Rename one.")
    triangle_count = 0

    def material(name: str) -> Material:
        entry = declared.get(plain_name(name), schema.MaterialEntry(itu=name))
        stated = entry.model_dump(exclude={"scattering", "itu"})
        own = Material(
            plain_name(name), entry.itu and itu_name(entry.itu), stated_scattering=entry.scattering
        )
        own = read_override(f"{path}: materials.{name}", stated).on(own)
        return override_for((name, entry.itu or name), mapping).on(own)

    def parts(objects: Mapping[str, schema.Object]) -> tuple[Part, ...]:
        nonlocal triangle_count
        made = []
        for name, entry in objects.items():
            solid = entry.solid
            try:
                for material_name, triangles in triangulate(entry, path.parent).items():
                    triangle_count += len(triangles)
                    check_triangle_count(triangle_count)
                    mesh = weld(triangles @ frame.T, solid)
                    made.append(Part(name, material(material_name), *mesh, solid))
            except SceneError as error:
                raise SceneError(f"{path}, object '{name}': {error}") from None
        return tuple(part for part in made if len(part.faces))

    def change(entry: schema.ChangeEntry) -> Change:
        move = {name: tuple((frame @ offset).tolist()) for name, offset in entry.move.items()}
        return Change(move, tuple(entry.remove), parts(entry.add))

    _check_changes(document, path)
    building = Building(
        name=document.name or path.stem,
        parts=parts(document.objects),
        movable=tuple(name for name, entry in document.objects.items() if entry.movable),
        changes={name: change(entry) for name, entry in document.changes.items()},
    )
    return laid_out(building, document)


def _check_changes(document: schema.Document, path: Path) -> None:
    for title, change in document.changes.items():
        where = f"{path}, change '{title}'"
        for name in (*change.move, *change.remove):
            if name not in document.objects:
                raise SceneError(f"{where}: there is no object '{name}'. Check its spelling.")
            if not document.objects[name].movable:
                raise SceneError(f"{where}: '{name}' is fixed. Give it `movable: true`.")
        for name in change.add:
            if name in document.objects and name not in change.remove:
                raise SceneError(f"{where}: '{name}' exists already. Add it under another name.")
