"""What a comparison of classifiers shows, in sentences that its paired differences bear out."""

from collections.abc import Iterator

from afsep.evaluation.bootstrap import MIN_PATIENTS
from afsep.training.comparison.compare_classifiers import Comparison
from afsep.training.scoring.metrics import as_difference, with_interval
from afsep.training.splits import patients_of

METRIC = "balanced_accuracy"
NAMED = {"person": "people's labels"}


def baseline(comparison: Comparison) -> str:
    """What the others are set against: the first frozen model, or else the one with the highest score."""
    return next(iter(comparison.frozen), None) or _ranked(comparison, comparison.leading, list(comparison.scores))[0]


def conclusion(comparison: Comparison) -> list[str]:
    """A paragraph for each kind of label that has both classes, the leading kind first."""
    counts = {origin: next(iter(metrics.values())).counts for origin, metrics in comparison.by_labels.items()}
    return [
        f"On {NAMED.get(origin, f'{origin} labels')} ({n['sources']} sources of {n['patients']} patients), "
        + " ".join(_sentences(comparison, origin))
        for origin, n in counts.items()
        if 0 < n["atrial"] < n["sources"]
    ]


def caveats(comparison: Comparison) -> Iterator[str]:
    sources = comparison.sources
    by_count: dict[tuple[int, bool], list[str]] = {}
    for name, seen in comparison.seen.items():
        by_count.setdefault((len(patients_of(sources[seen])), name in comparison.favoured), []).append(name)
    for (count, favoured), names in by_count.items():
        outcome = (
            "Too few others remain, so these are scored, and such a model (†) has no part in the conclusion."
            if favoured
            else "Those are left out of every figure."
        )
        yield f"{_listed(names)} may have seen {count} of the {len(patients_of(sources))} patients. {outcome}"
    for name, why in comparison.skipped.items():
        yield f"Left out, {name}: {why}."


def _sentences(comparison: Comparison, origin: str) -> Iterator[str]:
    metrics = comparison.by_labels[origin]
    scored = comparison.scored & (comparison.sources["origin"] == origin).to_numpy()
    fair = [name for name in metrics if not (comparison.seen.get(name, False) & scored).any()]
    if len(fair) < 2:
        yield "there are no two selectors to compare."
        return
    leader, *others = _ranked(comparison, origin, fair)
    score = f"a balanced accuracy of {with_interval(metrics[leader].figures(), METRIC)}"
    if metrics[leader].groups < MIN_PATIENTS:
        yield f"{leader} has the highest score, {score}."
        yield f"Fewer than {MIN_PATIENTS} patients, or groups that mixtures link, prove nothing."
        return
    leads = {name: (metrics[leader] - metrics[name]).figures() for name in others}
    if close := [name for name in others if not leads[name][f"{METRIC}_low"] > 0]:
        yield f"no selector is shown to be the best. {leader} has {score}, and cannot be told from {_listed(close)}."
    else:
        yield f"{leader} is the best, with {score}: {as_difference(leads[others[0]], METRIC)} over {others[0]}."
    if (base := baseline(comparison)) in comparison.frozen and base in fair:
        gains = {name: (metrics[name] - metrics[base]).figures() for name in (leader, *others) if name != base}
        better = [f"{n} by {as_difference(g, METRIC)}" for n, g in gains.items() if g[f"{METRIC}_low"] > 0]
        yield f"{base} is beaten by {_listed(better)}." if better else f"None is shown to beat {base}."


def _ranked(comparison: Comparison, origin: str, names: list[str]) -> list[str]:
    return sorted(names, key=lambda name: -comparison.by_labels[origin][name].series[METRIC][0])


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
