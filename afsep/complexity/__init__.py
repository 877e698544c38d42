"""The complexity indices of a record, and of a study."""

from afsep.complexity.index import Complexity, measure_complexity

__all__ = ["Complexity", "measure_complexity"]
