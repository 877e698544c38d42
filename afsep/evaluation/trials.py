"""The former names of `afsep.evaluation.runs`."""

from afsep.evaluation.runs import TRACE_RATE, Setup, run_method
from afsep.evaluation.runs import Profile as Survey
from afsep.evaluation.runs import Run as Trial
from afsep.evaluation.runs import profile_record as survey
from afsep.evaluation.runs import score_run as attempt

__all__ = ["TRACE_RATE", "Setup", "Survey", "Trial", "attempt", "run_method", "survey"]
