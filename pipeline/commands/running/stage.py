"""What the verbs share: checking inputs, skipping what is fresh, locking, and keeping time."""

import logging
import os
import shutil
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from functools import wraps
from pathlib import Path
from typing import Any

from filelock import FileLock

from pipeline.commands.running.freshness import OUTPUTS, flaw, require
from pipeline.commands.running.job import Job, read_metrics
from pipeline.io import sole_writer

log = logging.getLogger(__name__)

Verb = Callable[[Job], None]
Work = Callable[[Job], dict[str, Any]]


def stage(
    needs: Sequence[str] | Callable[[Job], Sequence[str]] = (),
    check: Verb | None = None,
    always: Verb | None = None,
    recall: Work | None = None,
) -> Callable[[Work], Verb]:
    """Make a verb of a function that does the work and returns its figures.

    `needs` are the verbs whose outputs it reads. `check` refuses bad settings before all else,
    and `always` runs last, even when the work is skipped. `recall` gives the figures of a finished
    output, if a kill came before they were recorded.
    """

    def decorate(work: Work) -> Verb:
        verb = work.__name__.lstrip("_")

        @wraps(work)
        def run(job: Job) -> None:
            if check:
                check(job)
            for needed in needs(job) if callable(needs) else needs:
                _borrow(job, needed)
                require(job, needed)
            with sole_writer(job.out, job.out / ".lock"), _turn(job, verb):
                start, unrecorded = time.perf_counter(), job.out / f".{verb}.unrecorded"
                if verb in OUTPUTS and (_borrow(job, verb) or not flaw(job, verb, job.out)):
                    log.info(f"{verb}: up to date")
                    job.system  # noqa: B018 (its caveats hold for what is kept, too)
                    if recall and unrecorded.exists():
                        job.record(verb, recall(job), start)
                else:
                    if recall:
                        unrecorded.touch()
                    job.record(verb, work(job), start)
                unrecorded.unlink(missing_ok=True)
                if always:
                    always(job)

        return run

    return decorate


def _turn(job: Job, verb: str) -> FileLock | nullcontext[None]:
    """Of a sweep's parallel jobs with equal inputs, one works and the others wait for it."""
    if job.sweep is None or verb not in OUTPUTS:
        return nullcontext()
    return FileLock(job.sweep / ".locks" / f"{verb}-{OUTPUTS[verb].wanted(job)}")


def _borrow(job: Job, verb: str) -> bool:
    """In a sweep, take a stage's output from any folder that made it from the same inputs."""
    if job.sweep is None or not flaw(job, verb, job.out):
        return False
    start = time.perf_counter()
    for folder in (job.sweep, *sorted(job.sweep.glob("[!.]*/"))):
        with suppress(ValueError, OSError):  # a sibling may be damaged, or in mid-write
            if not flaw(job, verb, folder):
                job.out.mkdir(parents=True, exist_ok=True)
                for name in reversed(OUTPUTS[verb].files):  # the file with the key comes last
                    _link(folder / name, job.out / name)
                job.record(verb, read_metrics(folder).get(verb, {}) | {"shared": True}, start)
                return True
    return False


def _link(source: Path, target: Path) -> None:
    """Hard links cost no disk, and are safe because our writers replace files, never edit them."""

    def link_or_copy(old: str | Path, new: str | Path) -> None:
        try:
            os.link(old, new)
        except OSError:
            shutil.copy2(old, new)

    draft = target.with_name(f".new.{target.name}")
    if source.is_dir():
        shutil.rmtree(draft, ignore_errors=True)
        shutil.copytree(source, draft, copy_function=link_or_copy)
        shutil.rmtree(target, ignore_errors=True)
        draft.rename(target)
    elif source.exists():
        draft.unlink(missing_ok=True)
        link_or_copy(source, draft)
        draft.replace(target)
