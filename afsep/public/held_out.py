"""The patients who are kept for testing."""

from functools import cache
from importlib.resources import files


@cache
def test_patients() -> frozenset[str]:
    """The patients whom no shipped model has seen. All published figures are measured on them."""
    return frozenset((files("afsep.models") / "test_patients.txt").read_text(encoding="utf-8").split())


def side(patient: str) -> str:
    """Whether a patient of the public records is for "test" or for "development"."""
    return "test" if patient in test_patients() else "development"
