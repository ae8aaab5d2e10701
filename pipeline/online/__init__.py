"""The agent in operation, and the changing world on which it is tried."""

from pipeline.online.agent import Agent
from pipeline.online.label_file import read_labels
from pipeline.online.pilot_study import study
from pipeline.online.series import Series, draw_tracks, simulate
from pipeline.online.tracking import METHODS, frame_times
from pipeline.online.tuning import Lessons, fine_tune, replan, tuned_copy

__all__ = [
    "METHODS",
    "Agent",
    "Lessons",
    "Series",
    "draw_tracks",
    "fine_tune",
    "frame_times",
    "read_labels",
    "replan",
    "simulate",
    "study",
    "tuned_copy",
]
