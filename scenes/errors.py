"""The error that this package raises for a scene that it cannot use."""


class SceneError(ValueError):
    """A scene is wrong. The message names the cause and the fix."""
