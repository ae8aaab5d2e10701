"""Invented IFC models, written through IfcOpenShell, for the benchmarks and the tests."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

STUD_WALL = [("Plasterboard", 0.0125), ("Metal - Stud Layer", 0.075), ("Plasterboard", 0.0125)]


def api(name: str, /, *model: Any, **arguments: Any) -> Any:
    module, function = name.split(".")
    return getattr(import_module(f"ifcopenshell.api.{module}"), function)(*model, **arguments)


class Model:
    """Arguments are in metres, from `origin`. The file is in millimetres."""

    def __init__(self, schema: str = "IFC4", origin: Sequence[float] = (0, 0, 0)) -> None:
        self.file, self.origin, self._sets = api("project.create_file", version=schema), origin, {}
        if schema == "IFC2X3":  # which insists on an author
            who = {kind: api(f"owner.add_{kind}", self.file) for kind in ("person", "organisation")}
            api("owner.add_person_and_organisation", self.file, **who)
            api("owner.add_application", self.file)
        api("root.create_entity", self.file, ifc_class="IfcProject")
        api("unit.assign_unit", self.file)
        whole = api("context.add_context", self.file, context_type="Model")
        view = {"context_identifier": "Body", "target_view": "MODEL_VIEW", "parent": whole}
        self._body = api("context.add_context", self.file, context_type="Model", **view)

    def storey(self, name: str, z: float) -> None:
        self._storey, self._z = self._placed("IfcBuildingStorey", name, (0, 0, z), 0), z
        self._storey.Elevation = 1000 * z

    def box(
        self,
        kind: str,
        at: Sequence[float],
        size: Sequence[float],
        turn: float = 0,
        *,
        made_of: Any = None,
        name: str = "",
    ) -> Any:
        """From a corner on the last storey. `made_of` is a name, or layers with thicknesses."""
        made = self._placed(kind, name, np.add(at, (0, 0, self._z)), turn)
        length, thickness, height = size
        measures = {"length": length, "thickness": thickness, "height": height}
        shape = api("geometry.add_wall_representation", self.file, context=self._body, **measures)
        api("geometry.assign_representation", self.file, product=made, representation=shape)
        if kind not in ("IfcOpeningElement", "IfcSpace"):
            api(
                "spatial.assign_container",
                self.file,
                products=[made],
                relating_structure=self._storey,
            )
        if made_of:
            material = self._material(made_of)
            api(
                "material.assign_material",
                self.file,
                products=[made],
                type=material.is_a(),
                material=material,
            )
        return made

    def opening(
        self,
        wall: Any,
        kind: str,
        at: Sequence[float],
        size: Sequence[float],
        turn: float = 0,
        **more: Any,
    ) -> None:
        """`at` is on the wall's face, and `size` is the width and height of the door or window."""
        across = np.array([-np.sin(np.radians(turn)), np.cos(np.radians(turn)), 0])
        hole = self.box("IfcOpeningElement", at - 0.1 * across, (size[0], 0.7, size[1]), turn)
        api("feature.add_feature", self.file, feature=hole, element=wall)
        self.box(kind, at + 0.03 * across, (size[0], 0.04, size[1]), turn, **more)

    def write(self, path: Path) -> Path:
        self.file.write(str(path))
        return path

    def _placed(self, kind: str, name: str, at: Any, turn: float) -> Any:
        made, matrix = api("root.create_entity", self.file, ifc_class=kind, name=name), np.eye(4)
        cos, sin = np.cos(np.radians(turn)), np.sin(np.radians(turn))
        matrix[:2, :2], matrix[:3, 3] = [[cos, -sin], [sin, cos]], np.add(at, self.origin)
        api("geometry.edit_object_placement", self.file, product=made, matrix=matrix)
        return made

    def _material(self, made_of: Any) -> Any:
        if isinstance(made_of, str):
            return api("material.add_material", self.file, name=made_of)
        if (name := f"Type {len(made_of)} {made_of[0][0]}") not in self._sets:
            self._sets[name] = api(
                "material.add_material_set", self.file, name=name, set_type="IfcMaterialLayerSet"
            )
            for layer, metres in made_of:
                added = api(
                    "material.add_layer",
                    self.file,
                    layer_set=self._sets[name],
                    material=self._material(layer),
                )
                added.LayerThickness = 1000 * metres
        return self._sets[name]
