"""What the command line says: plain log lines, and failures without a traceback."""

import errno
import logging
import sys

from pipeline.io import InputError


def message_for(error: Exception) -> str | None:
    """What to tell the user, unless the error is a bug of ours."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Use coarser steps, fewer labels or fewer workers."
    if isinstance(error, OSError) and error.errno is not None:
        fix = "Check the path and its permissions, or choose another out=DIR."
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            fix = "Finished work is kept: free some space and run the same command to resume."
        return f"{error.strerror}{f': {error.filename}' if error.filename else ''}. {fix}"
    return None


def fail(message: str) -> int:
    """Print the message, and return the exit code."""
    print(f"emmap: {message}", file=sys.stderr)
    return 1


def show_messages() -> None:
    handler, logger = logging.StreamHandler(), logging.getLogger("pipeline")
    handler.setFormatter(_Plain())
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(logging.INFO)


class _Plain(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return ("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()
