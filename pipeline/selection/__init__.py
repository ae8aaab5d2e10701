"""Choose one pattern for each antenna, the paper's problem (P2)."""

from pipeline.selection.for_service import mbps_of_planes, serve
from pipeline.selection.selector import (
    CandidatePlanes,
    Candidates,
    Selection,
    achieved_rate,
    select_patterns,
    select_planes,
)

__all__ = [
    "CandidatePlanes",
    "Candidates",
    "Selection",
    "achieved_rate",
    "mbps_of_planes",
    "select_patterns",
    "select_planes",
    "serve",
]
