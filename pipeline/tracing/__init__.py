"""Find the paths in a scene: launch rays, pair them with users, walk them, take the fields.

`solver` loads Sionna, so it is imported by its own name, after `require_backend`.
"""

from pipeline.tracing.llvm import require_backend

__all__ = ["require_backend"]
