"""Progress and time left, as a bar on a terminal and as sparse lines in a log."""

import logging
import sys

from tqdm import tqdm


def progress(what: str, total: int, unit: str, done: int = 0) -> tqdm:
    """Silent unless the `pipeline` logger shows INFO, as it does on the command line."""
    interval = 0.2 if sys.stderr.isatty() else 15.0
    return tqdm(
        desc=what,
        total=total,
        initial=done,
        unit=f" {unit}",
        mininterval=interval,
        maxinterval=2 * interval,
        disable=not logging.getLogger("pipeline").isEnabledFor(logging.INFO),
    )
