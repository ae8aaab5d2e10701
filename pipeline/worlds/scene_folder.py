"""`scene/` beside a map: what was traced, for plain Sionna RT."""

import shutil
import tempfile
from pathlib import Path

from pipeline.io import InputError, key_of, write_text
from pipeline.worlds.site import Site

_MARK = ".emmap"  # a hash of the content, then the files that are ours to replace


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
    for file in _read_mark(folder)[1]:
        file.unlink(missing_ok=True)
    if site.building is None:
        return
    with tempfile.TemporaryDirectory() as name:
        draft = site.building.export(Path(name, "scene"), site.world.frequency).parent
        files = sorted(path.relative_to(draft).as_posix() for path in draft.rglob("*.*"))
        write_text(folder / _MARK, "\n".join(["unfinished", *files]))
        shutil.copytree(draft, folder, dirs_exist_ok=True)
    write_text(folder / _MARK, "\n".join([_content(site), *files]))


def _is_current(site: Site, folder: Path) -> bool:
    digest, files = _read_mark(folder)
    whole = bool(files) and all(file.exists() for file in files)
    return whole and site.building is not None and digest == _content(site)


def _content(site: Site) -> str:
    return key_of(site.building and site.building.digest(), site.world.frequency)


def _read_mark(folder: Path) -> tuple[str, list[Path]]:
    if not (folder / _MARK).exists():
        return "", []
    digest, *names = (folder / _MARK).read_text(encoding="utf-8").split("\n")
    return digest, [folder / n for n in names if folder.resolve() in (folder / n).resolve().parents]
