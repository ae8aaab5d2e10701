"""Choose one pattern for each antenna, the paper's problem (P2)."""

from pipeline.selection.selector import Candidates, Selection, select_patterns, select_planes

__all__ = ["Candidates", "Selection", "select_patterns", "select_planes"]
