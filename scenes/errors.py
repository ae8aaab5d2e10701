"""The error that this package raises for a scene that it cannot use."""

from pipeline.io import InputError


class SceneError(InputError):
    """The `InputError` of a building, a rail or an area."""
