"""`python -m pipeline VERB key=value ...`"""

import sys
from pathlib import Path

# `python -m` searches the working directory first, where a user's own scenes.py would
# stand in for our package.
if sys.path and Path(sys.path[0]).resolve() != Path(__file__).resolve().parents[1]:
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != Path.cwd()]

from pipeline.commands.cli import main

if __name__ == "__main__":
    main()
