"""Who is served: crowds, files of positions, and people who move."""

from pipeline.users.crowd import (
    draw_users,
    draw_varied_users,
    onto_map,
    read_user_positions,
    some_of,
)
from pipeline.users.motion import Times, Tracks, tracks_for
from pipeline.users.user_file import read_users

__all__ = [
    "Times",
    "Tracks",
    "draw_users",
    "draw_varied_users",
    "onto_map",
    "read_user_positions",
    "read_users",
    "some_of",
    "tracks_for",
]
