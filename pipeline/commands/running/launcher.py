"""Run a verb under Hydra, once or as a sweep."""

import hashlib
import logging
import os
import re
import shlex
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from pipeline.commands.running.config import CONF, explain, for_hydra, to_settings, typed_overrides
from pipeline.commands.running.messages import fail, message_for, show_messages
from pipeline.io import UNFINISHED, InputError, write_text
from pipeline.settings import Settings

_LONGEST_NAME = 200  # characters in a job's folder name
_SWEEP_KEY = re.compile(r"\+*hydra\.mode=\W?MULTIRUN\W?")


def launch(verb: str, arguments: list[str]) -> int:
    """Return the exit code."""
    # Hydra's parser wants all overrides in one block; people put flags anywhere.
    flags = [a for a in arguments if a.startswith("-") or not ("=" in a or a.startswith("~"))]
    overrides = [a for a in arguments if a not in flags]
    if verb == "info" and len(flags) == 1 and not flags[0].startswith("-"):
        overrides.append(f"path={flags.pop()}")
    if verb == "experiment" and not any(o.startswith("out=") for o in overrides):
        overrides.append("out=outputs/experiments")  # a study brings its own scenes
    if flags and not flags[0].startswith("-"):
        return fail(f"Cannot read '{flags[0]}'. Write settings as key=value, without spaces.")
    if flags[-1:] in (["--cfg"], ["-c"]):
        flags.append("job")
    sweep = bool({"-m", "--multirun"} & set(flags)) or any(map(_SWEEP_KEY.fullmatch, overrides))
    overrides = [for_hydra(override, sweep) for override in overrides]

    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra raises, and the message is ours to write
    with tempfile.TemporaryDirectory() as scratch:  # for the files that Hydra's sweeper insists on
        sys.argv = ["emmap", *overrides, f"hydra.sweep.dir='{scratch}'", *flags]
        failed = Path(scratch, "failed")  # a file, since jobs may run in other processes
        try:
            hydra.main(CONF, "config", version_base="1.3")(_task_for(verb, failed))()
        except HydraException as error:
            return fail(explain(error))
        except OmegaConfBaseException as error:
            return fail(str(error))
        if failed.exists():
            return fail("Some jobs failed; the others are complete.") if sweep else 1
    return 0


def _task_for(verb: str, failed: Path) -> Callable[[DictConfig], None]:
    """What Hydra calls for each job."""

    def task(config: DictConfig) -> None:
        show_messages()
        overrides = typed_overrides()
        command = shlex.join(o if "scene.layers" in o else o.replace("'", "") for o in overrides)
        try:
            if config.out in (None, ""):
                raise InputError("out is empty. Write out=DIR, or leave it out.")
            out, sweep, mark = Path(str(config.out)).expanduser(), None, None
            if HydraConfig.get().mode == RunMode.MULTIRUN:  # however it was asked for
                out, sweep, command = out / job_name(overrides), out, f"--multirun {command}"
                if verb in ("run", "optimize"):  # until it ends, an earlier plan is not this job's
                    write_text(mark := out / UNFINISHED, "")
                logging.getLogger(__name__).info(f"\nJob {out}")
            if config.name is not None and verb != "experiment":
                raise InputError("name= chooses a study for `emmap experiment`. Leave it out here.")
            settings = _for_launcher(to_settings(config))
            from pipeline.commands.running.job import Job  # slow, so bad settings are refused first

            path = config.path and Path(str(config.path)).expanduser()
            job = Job(settings, out, command, path, sweep, config.name and str(config.name))
            with job.workers:
                getattr(import_module(f"pipeline.commands.{verb}"), verb)(job)
            if mark:
                mark.unlink()
        except Exception as error:
            if (message := message_for(error)) is None:
                raise
            fail(message)
            failed.touch()

    return task


def _for_launcher(settings: Settings) -> Settings:
    """Joblib's processes cannot start dask's, and fill the cores themselves."""
    ours = HydraConfig.get()
    if ours.mode != RunMode.MULTIRUN or "joblib" not in ours.launcher._target_:
        return settings
    if settings.dask.workers:
        raise InputError(
            "The joblib launcher's jobs cannot start workers. Leave dask.workers out, and set "
            "hydra.launcher.n_jobs; or share one cluster with dask.address."
        )
    return replace(settings, dask=replace(settings.dask, workers=0))


def job_name(overrides: list[str]) -> str:
    """A distinct folder name from the overrides that shape the result, the shortest first."""
    kept = [o.lstrip("+") for o in overrides if not re.match(r"(out=|dask\.)", o)]
    kept.sort(key=lambda override: (len(override), override))
    text = ",".join(kept) or "defaults"
    name = re.sub(r"[^\w.,=+-]+", "_", text)[:_LONGEST_NAME]
    return name if name == text else f"{name}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"
