"""Independent random streams from one seed, so that no two uses share numbers."""

from enum import IntEnum, auto

import numpy as np


class Stream(IntEnum):
    # Stored labels depend on these numbers: add new ones at the end.
    LABEL_USERS = auto()
    LABEL = auto()
    MAP_PART = auto()
    FOUND_USERS = auto()
    FOUND = auto()
    PLAN_USERS = auto()
    CROWD = auto()
    SEARCH = auto()
    PATTERNS = auto()
    BASELINE = auto()
    ESTIMATE = auto()
    SURVEY = auto()
    SURVEY_LABEL = auto()
    TRACKS = auto()
    WORLD = auto()
    AGENT = auto()
    TRIAL = auto()
    FACING = auto()
    SERVICE = auto()
    DIMENSION = auto()
    DOUBT = auto()

    def rng(self, seed: int, index: int = 0) -> np.random.Generator:
        return np.random.default_rng([seed, int(self), index])
