"""What the stores share: a named and versioned format, and completion that is recorded last."""

import json
import shutil
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import zarr
from zarr.codecs import BloscCodec
from zarr.errors import ZarrUserWarning

from pipeline.io import InputError


class Variable(NamedTuple):
    dimensions: tuple[str, ...]
    units: str
    long_name: str
    dtype: str = "float32"


class Store:
    """A Zarr group of one format. `key` is a hash of all that its content depends on."""

    FORMAT: ClassVar[str]
    VERSION: ClassVar[int]
    VERB: ClassVar[str]  # the command that writes it

    def __init__(self, path: str | Path, *, write: bool = False) -> None:
        self.path = Path(path)
        self._check(self.path)
        # Consolidated metadata is for xarray; it is out of date while a store grows.
        self.group = zarr.open_group(self.path, mode="r+" if write else "r", use_consolidated=False)

    @classmethod
    def resume(cls, path: Path, key: str) -> Self | None:
        """The store at `path` if it was begun with this key. Anything foreign there raises."""
        if not path.exists() or (path.is_dir() and not any(path.glob("[!.]*"))):
            return None
        store = cls(path, write=True)
        return store if store.attrs["key"] == key else None

    @property
    def attrs(self) -> dict[str, Any]:
        return dict(self.group.attrs)

    @property
    def complete(self) -> bool:
        return bool(self.attrs["complete"])

    def require_complete(self) -> Self:
        if not self.complete:
            raise InputError(f"{self.path} is unfinished. Run `emmap {self.VERB}` to resume it.")
        return self

    def finish(self) -> None:
        for leftover in self.path.rglob("*.partial"):
            leftover.unlink()
        with warnings.catch_warnings(action="ignore", category=ZarrUserWarning):
            zarr.consolidate_metadata(self.path).update_attributes({"complete": True})
        self.group = zarr.open_group(self.path, mode="r+", use_consolidated=False)

    def read(self, name: str, index: Any = ...) -> np.ndarray:
        array = self._array(name)
        with self.readable(name):
            # Zarr reads a lost chunk as its fill value, which would pass for "no signal".
            folder = self.path / name / "c"
            if self.complete and sum(f.is_file() for f in folder.rglob("*")) < array.nchunks:
                raise ValueError("chunks are missing")
            return np.asarray(array[index])

    @contextmanager
    def readable(self, what: str) -> Iterator[None]:
        """Turn what Zarr raises on damaged files into a message."""
        try:
            yield
        except (KeyError, ValueError, RuntimeError) as error:
            raise InputError(
                f"{self.path} is damaged ({what}: {error}). Delete it and run `emmap {self.VERB}`."
            ) from None

    def _array(self, name: str) -> zarr.Array:
        with self.readable(name):
            array = self.group[name]
        assert isinstance(array, zarr.Array)
        return array.with_config({"write_empty_chunks": True})

    @classmethod
    def _check(cls, path: Path) -> None:
        if not path.exists():
            raise InputError(f"{path} does not exist. Run `emmap {cls.VERB}` to make it.")
        attrs = read_attrs(path)
        if attrs.get("format") != cls.FORMAT:
            raise InputError(
                f"{path} is not an {cls.FORMAT} store, or is damaged. Move it away, or choose "
                "another folder."
            )
        if attrs["format_version"] > cls.VERSION:
            raise InputError(
                f"{path} has format version {attrs['format_version']}, and this emmap reads up to "
                f"{cls.VERSION}. Upgrade emmap."
            )

    @classmethod
    def _draft(cls, path: Path, attrs: Mapping[str, Any]) -> zarr.Group:
        """An empty group beside `path`, so that a half-made skeleton never has the real name."""
        header = {"format": cls.FORMAT, "format_version": cls.VERSION, "complete": False}
        return zarr.create_group(_beside(path), attributes=header | dict(attrs), overwrite=True)

    @classmethod
    def _publish(cls, path: Path) -> Self:
        replace_folder(_beside(path), path)
        return cls(path, write=True)


def replace_folder(new: Path, path: Path) -> None:
    """Give `new` the name `path`. What was there is deleted last."""
    old = path.with_name(f".{path.name}.old")
    if path.exists():
        shutil.rmtree(old, ignore_errors=True)
        path.rename(old)
    new.rename(path)
    shutil.rmtree(old, ignore_errors=True)


def add_array(
    group: zarr.Group, name: str, variable: Variable, shape: Sequence[int], chunks: Sequence[int]
) -> zarr.Array:
    return group.create_array(
        name,
        shape=tuple(shape),
        chunks=tuple(max(1, size) for size in chunks),
        dtype=variable.dtype,
        fill_value=np.nan if variable.dtype.startswith("float") else 0,
        compressors=BloscCodec(cname="zstd", clevel=3, shuffle="shuffle"),
        dimension_names=variable.dimensions,
        attributes={"units": variable.units, "long_name": variable.long_name},
        config={"write_empty_chunks": True},
    )


def add_values(group: zarr.Group, name: str, variable: Variable, values: np.ndarray) -> None:
    add_array(group, name, variable, values.shape, values.shape)[...] = values


def read_attrs(path: Path) -> dict[str, Any]:
    """A store's attributes; none if it is missing or no Zarr group."""
    try:
        return dict(json.loads((path / "zarr.json").read_bytes())["attributes"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def describe(store: Store) -> dict[str, Any]:
    """A store's attributes, with its axes, variables and size on disk."""
    with store.readable("its arrays"):
        arrays = dict(sorted(store.group.arrays()))
    axes: dict[str, int] = {}
    for array in arrays.values():
        axes.update(zip(getattr(array.metadata, "dimension_names", ()), array.shape, strict=True))
    size = sum(file.stat().st_size for file in store.path.rglob("*") if file.is_file())
    return store.attrs | {
        "axes": axes,
        "variables": {
            name: f"{a.attrs['long_name']} [{a.attrs['units']}]" for name, a in arrays.items()
        },
        "megabytes": round(size / 1e6, 2),
    }


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.new")
