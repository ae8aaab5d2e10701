"""The YAML format of a building. Lengths are in metres, angles in degrees, and z is up."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pipeline.io.yaml_text import Entry, lower_case

MAX_COPIES = 10_000
MAX_OPENINGS = 200


def _ascending(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] >= span[1]:
        raise ValueError("write [lo, hi] with lo below hi")
    return span


Span = Annotated[tuple[float, float], AfterValidator(_ascending)]
Positive = Annotated[float, Field(gt=0)]
Vector = tuple[float, float, float]
Ring = Annotated[list[tuple[float, float]], Field(min_length=3)]
Side = Annotated[
    Literal["west", "east", "south", "north", "bottom", "top"], BeforeValidator(lower_case)
]
Compass = Annotated[Literal["west", "east", "south", "north"], BeforeValidator(lower_case)]


class Repeat(Entry):
    count: int = Field(ge=1, le=MAX_COPIES)
    step: Vector


class Opening(Entry):
    """A row of `count` holes in a wall, `step` apart; with a material, of doors or windows."""

    along: Span
    z: Span
    material: str | None = None
    count: int = Field(default=1, ge=1, le=MAX_OPENINGS)
    step: float = 0.0


class SideOpening(Opening):
    sides: list[Compass] = Field(min_length=1)


class Wall(Entry):
    start: tuple[float, float]
    end: tuple[float, float]
    z: Span
    openings: list[Opening] = []
    thickness: Positive | None = None  # drawn as a solid; a sheet without


class Prism(Entry):
    outline: Ring
    z: tuple[float, float]  # a level sheet if both are equal
    holes: list[Ring] = []


class MeshFile(Entry):
    file: str
    solid: bool | None = None


class Slab(Entry):
    x: Span
    y: Span
    z: float


class Box(Entry):
    x: Span
    y: Span
    z: Span
    omit: list[Side] = []
    openings: list[SideOpening] = []


class Pillar(Entry):
    at: tuple[float, float]
    width: Positive
    z: Span
    sides: int = Field(default=4, ge=3, le=64)


class Stairs(Entry):
    x: Span
    y: Span
    z: Span
    steps: int = Field(ge=1, le=200)
    rising: Compass


class Object(Entry):
    material: str
    wall: Wall | None = None
    slab: Slab | None = None
    box: Box | None = None
    room: Box | None = None
    pillar: Pillar | None = None
    stairs: Stairs | None = None
    prism: Prism | None = None
    mesh: MeshFile | None = None
    rotate: float = 0.0
    repeat: Annotated[
        list[Repeat], BeforeValidator(lambda one: [one] if isinstance(one, dict) else one)
    ] = []
    movable: bool = False

    @model_validator(mode="after")
    def _one_shape(self) -> "Object":
        shapes = (self.wall, self.slab, self.box, self.room, self.pillar, self.stairs)
        if sum(shape is not None for shape in (*shapes, self.prism, self.mesh)) != 1:
            raise ValueError(
                "give exactly one of wall, slab, box, room, pillar, stairs, prism and mesh"
            )
        return self

    @property
    def solid(self) -> bool | None:
        if self.mesh:
            return self.mesh.solid
        thick = (self.wall and self.wall.thickness) or (self.prism and len(set(self.prism.z)) > 1)
        return bool(self.box or self.pillar or self.stairs or thick)


class MaterialEntry(Entry):
    itu: str | None = None
    permittivity: float | None = None
    conductivity: float | None = None  # S/m
    thickness: Positive | None = None
    scattering: float | None = Field(default=None, ge=0, le=1)

    @model_validator(mode="after")
    def _one_kind(self) -> "MaterialEntry":
        if (self.itu is None) == (self.permittivity is None):
            raise ValueError("give either itu, or a permittivity with its conductivity")
        return self


class RailEntry(Entry):
    start: Vector
    end: Vector
    step: Positive = 0.5


class AreaEntry(Entry):
    x: tuple[float, float] | None = None
    y: tuple[float, float] | None = None
    polygon: list[list[Any]] | None = None
    height: float | None = None
    step: Positive = 0.5

    @model_validator(mode="after")
    def _has_extent(self) -> "AreaEntry":
        if self.polygon is None and None in (self.x, self.y):
            raise ValueError("give x and y, or a polygon")
        return self


class ChangeEntry(Entry):
    move: dict[str, Vector] = {}
    remove: list[str] = []
    add: dict[str, Object] = {}


class Layout(Entry):
    rail: RailEntry | None = None
    rails: list[list[Any]] | None = None
    area: AreaEntry | None = None
    hot_spots: list[tuple[float, float, Positive]] | None = None


class Document(Layout):
    name: str | None = None
    materials: dict[str, MaterialEntry] = {}
    objects: dict[str, Object] = Field(min_length=1)
    changes: dict[str, ChangeEntry] = {}
