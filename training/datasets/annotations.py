"""These have moved to `afsep.io.annotations`."""

from afsep.io.annotations import Run, rhythm_runs

__all__ = ["Run", "rhythm_runs"]
