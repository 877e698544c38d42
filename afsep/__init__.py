"""Extract the atrial f-waves from atrial fibrillation ECGs."""

from afsep.errors import InputError
from afsep.recording import Recording

__all__ = ["InputError", "Recording"]
