"""From the command line, through Hydra, to checked settings."""

import difflib
import json
import re
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from pydantic import TypeAdapter, ValidationError

from pipeline.io import InputError, plain
from pipeline.settings import Settings

CONF = str(Path(__file__).resolve().parents[3] / "conf")

_DEFAULTS = plain(Settings())
_JOB_KEYS = ("out", "path", "name")  # of the command, and no settings
_PATH_KEYS = (
    *_JOB_KEYS,
    "scene.geometry",
    "scene.layout",
    "scene.calibration",
    "survey.file",
    "scene.storey",
    "users.file",
    "finetune.file",
)

ConfigStore.instance().store(name="settings", node=_DEFAULTS)


def compose(overrides: list[str]) -> Settings:
    """The settings that the command line would make of these overrides."""
    in_job = GlobalHydra.instance().is_initialized()  # then `--config-dir` counts too
    with nullcontext() if in_job else hydra.initialize_config_dir(CONF, version_base="1.3"):
        return to_settings(hydra.compose("config", [for_hydra(o, False) for o in overrides]))


def typed_overrides() -> list[str]:
    """Those of the running job."""
    return list(HydraConfig.get().overrides.task)


def folders() -> list[Path]:
    """Our config folder, then the running job's `--config-dir`."""
    sources = HydraConfig.get().runtime.config_sources
    return [Path(source.path) for source in sources if source.schema == "file"]


def literal(value: Any) -> str:
    """A value from a file in Hydra's grammar. Text stays text."""
    if isinstance(value, list):
        return f"[{','.join(map(literal, value))}]"
    return _quoted([value]) if isinstance(value, str) else json.dumps(value)


def for_hydra(override: str, sweep: bool) -> str:
    """Let people type paths and material names as they are, which Hydra's grammar would refuse."""
    key, _, value = override.partition("=")
    if key == "scene.materials" or key.startswith("scene.layers"):
        return f"++{override}"
    if key.startswith("scene.materials."):
        name, _, what = (whole := key.removeprefix("scene.materials.")).rpartition(".")
        if what in ("itu", "permittivity", "conductivity", "thickness"):
            return f"++scene.materials.{_as_key(name)}.{what}={value}"
        return f"++scene.materials.{_as_key(whole)}={value}"
    if value[:1] in ("", "'", '"') or value == "null":
        return override
    if key in _PATH_KEYS:
        return f"{key}={_quoted(value.split(',') if sweep else [value])}"
    if key == "dictionary.files" and not re.search("['\"]|],", value):
        return f"{key}=[{_quoted([name.strip() for name in value.strip('[]').split(',')])}]"
    return override


def to_settings(config: DictConfig) -> Settings:
    content: Any = OmegaConf.to_container(config, resolve=True)
    content = {key: value for key, value in content.items() if key not in _JOB_KEYS}
    with suppress(KeyError, TypeError, AttributeError):  # validation says what is wrong with these
        scene = content["scene"]
        scene["materials"] = {_as_name(key): each for key, each in scene["materials"].items()}
    try:
        return TypeAdapter(Settings).validate_python(content)
    except ValidationError as error:
        raise InputError("\n".join(map(_explain_value, error.errors()))) from None


def explain(error: HydraException) -> str:
    """Hydra's complaint as a cause and a fix."""
    text = str(error).strip()
    if isinstance(error, MissingConfigException) and error.options:
        group, _, name = (error.missing_cfg_file or "").rpartition("/")
        return f"There is no {group} '{name}'. Choose one of: {', '.join(error.options)}."
    if isinstance(error, OverrideParseException):
        return f"Cannot read '{error.override}'. Write key=value, with lists as key=[1,2]."
    if found := re.match(r"Could not override '([^']*)'", text):
        return _unknown(found[1])
    if "Ambiguous value" in text:
        return f"{text.splitlines()[0]}. Add --multirun to sweep, or write a list as [a,b]."
    return text


def _explain_value(error: Any) -> str:
    key = ".".join(part for part in error["loc"] if isinstance(part, str))
    if error["type"] == "unexpected_keyword_argument":
        return _unknown(key)
    if error["type"] == "missing":
        return f"{key}={error['input']} has too few numbers. See docs/configuration.md."
    reason = error["msg"].removeprefix("Value error, ").lower()
    return f"{key}={error['input']} is not allowed: {reason}."


def _unknown(key: str) -> str:
    close = difflib.get_close_matches(key, [*keys(), "out", "name", "size", "scene"], 1)
    hint = f"Did you mean {close[0]}?" if close else "`emmap run --cfg job` lists them all."
    return f"There is no key '{key}'. {hint}"


def keys(tree: dict[str, Any] = _DEFAULTS, prefix: str = "") -> Iterator[str]:
    for name, value in tree.items():
        if isinstance(value, dict) and value:
            yield from keys(value, f"{prefix}{name}.")
        else:
            yield prefix + name


def _quoted(values: list[str]) -> str:
    return ",".join("'" + value.replace("'", r"\'").replace("${", r"\${") + "'" for value in values)


def _as_key(name: str) -> str:
    """Hydra's keys are plain ASCII, and a sweep keeps only one override of each."""
    return re.sub(r"^\d|[^A-Za-z0-9_]", lambda found: f"__u{ord(found[0]):x}__", name)


def _as_name(key: Any) -> str:
    return re.sub(r"__u([0-9a-f]{1,5})__", lambda found: chr(int(found[1], 16)), str(key))
