"""`scene/` beside a map: exactly what was traced, for plain Sionna RT."""

import shutil
from pathlib import Path

from pipeline.emmap.site import Site
from pipeline.errors import InputError

_MARK = ".emmap"  # holds the building's digest, and says that the folder is ours to replace


def check_scene_folder(site: Site, folder: Path, geometry: str | None) -> None:
    """Refuse to write over a scene of the user's."""
    if site.building is None or not folder.exists() or _is_current(site, folder):
        return
    is_source = geometry and folder.resolve() in Path(geometry).expanduser().resolve().parents
    if is_source or (any(folder.iterdir()) and not (folder / _MARK).exists()):
        raise InputError(f"The traced scene would replace your own {folder}. Choose another out.")


def write_scene_folder(site: Site, folder: Path) -> None:
    if _is_current(site, folder):
        return
    if (folder / _MARK).exists():
        shutil.rmtree(folder)
    if site.building is not None:
        folder.mkdir(exist_ok=True)
        (folder / _MARK).touch()
        site.building.export(folder)
        (folder / _MARK).write_text(site.building.digest())


def _is_current(site: Site, folder: Path) -> bool:
    if site.building is None or not all((folder / name).exists() for name in (_MARK, "scene.xml")):
        return False
    return (folder / _MARK).read_text() == site.building.digest()
