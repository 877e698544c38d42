"""Sharing out the runs of a comparison. All methods on one record go to one worker, which reads the record once."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from afsep.evaluation.entrants import Entrant
from afsep.parallel import Failure, parallel_map, report_progress
from afsep.plugins import PluginError

Record = TypeVar("Record")
Outcome = TypeVar("Outcome")
RECORD = ""  # among a record's outcomes, the name of what is known of the record itself


def run_together(
    function: Callable[[tuple[Record, Sequence[Entrant]]], dict[str, Any]],
    todo: Sequence[tuple[Record, Sequence[Entrant]]],
    advance: Callable[[], None] = lambda: None,
    **workers: Any,
) -> dict[Record, dict[str, Any]]:
    """For each record, each entrant's outcome or `Failure`, by its name. `workers` is for `parallel_map`.

    If a worker hangs or dies, that record's entrants are run again one by one, so that only the guilty one fails.
    """
    outcomes: dict[Record, dict[str, Any]] = {record: {} for record, _ in todo}
    again: list[tuple[Record, Sequence[Entrant]]] = []
    for (record, together), outcome in parallel_map(function, todo, **workers):
        if isinstance(outcome, Failure):
            outcomes[record] = {entrant.name: outcome for entrant in together}
            alone = together if len(together) > 1 and not outcome.refused else []
            again += [(record, []), *((record, [entrant]) for entrant in alone)]
        else:
            outcomes[record] = outcome
        advance()
    for (record, own), outcome in parallel_map(function, again, **workers):
        outcomes[record] |= {own[0].name if own else RECORD: outcome} if isinstance(outcome, Failure) else outcome
    return outcomes


def attempt(run: Callable[..., Outcome], *arguments: Any) -> Outcome | Failure:
    """One run inside a worker. It has a time limit of its own, and it fails alone."""
    report_progress(0)
    try:
        return run(*arguments)
    except PluginError as error:  # the fault is not the record's, so this is no refusal
        return Failure(str(error))
    except Exception as error:
        return Failure.of(error)


def as_row(outcome: dict[str, Any] | Failure) -> dict[str, Any]:
    """A run's status and scores. One that failed has a message instead of scores."""
    if isinstance(outcome, Failure):
        return {"status": "refused" if outcome.refused else "failed", "message": outcome.message}
    return outcome
