"""What a comparison of classifiers shows, in sentences that its paired differences bear out."""

from collections.abc import Iterator

from afsep.arrays import Mask
from afsep.classify.modelfile import HARMFUL_DB
from afsep.evaluation.bootstrap import MIN_PATIENTS
from afsep.evaluation.conclusion import listed, verdict
from afsep.evaluation.scores import with_interval
from afsep.training.comparison.compare_classifiers import Comparison
from afsep.training.scoring.gains import has_truth, idleness
from afsep.training.scoring.metrics import Resampled, written
from afsep.training.splits import patients_of

METRIC = "balanced_accuracy"
NAMED = {"person": "people's labels"}


def baseline(comparison: Comparison) -> str:
    """What the others are set against: the first frozen model, or else the one with the highest score."""
    return next(iter(comparison.frozen), None) or _ranked(comparison.by_labels[comparison.leading], METRIC)[0]


def conclusion(comparison: Comparison) -> list[str]:
    """A paragraph on the f-waves, then one for each kind of label that has both classes, the leading kind first."""
    paragraphs = [" ".join(_of_gains(comparison))] if comparison.gains else []
    for origin, metrics in comparison.by_labels.items():
        n, rows = next(iter(metrics.values())).counts, (comparison.sources["origin"] == origin).to_numpy()
        if 0 < n["atrial"] < n["sources"]:
            where = f"On {NAMED.get(origin, f'{origin} labels')} ({n['sources']} sources of {n['patients']} patients), "
            paragraphs.append(where + _best(comparison, metrics, rows, METRIC, "balanced accuracy", 3))
    return paragraphs


def caveats(comparison: Comparison) -> Iterator[str]:
    sources = comparison.sources
    by_count: dict[tuple[int, bool], list[str]] = {}
    for name, seen in comparison.seen.items():
        by_count.setdefault((len(patients_of(sources[seen])), name in comparison.favoured), []).append(name)
    for (count, favoured), names in by_count.items():
        outcome = (
            "Too few other patients remain, so all are scored. Such a model (†) has no part in the conclusion."
            if favoured
            else "Those are left out of every figure."
        )
        yield f"{listed(names)} may have seen {count} of the {len(patients_of(sources))} patients. {outcome}"
    for name, why in comparison.skipped.items():
        yield f"Left out, {name}: {why}."


def _of_gains(comparison: Comparison) -> Iterator[str]:
    figures = {name: gains.figures() for name, gains in comparison.gains.items()}
    counts, rows = next(iter(comparison.gains.values())).counts, has_truth(comparison.sources)
    kind = "disturbed" if counts["disturbed_mixtures"] else "clean"
    best = _best(comparison, comparison.gains, rows, kind, "gain in dB", 2)
    yield f"On the f-waves of {counts[f'{kind}_mixtures']} {kind} mixtures, {best}"
    if harmful := [f"{name} ({-x['clean']:.1f} dB)" for name, x in figures.items() if x["clean"] < HARMFUL_DB]:
        yield f"These erase real f-waves, and lose on clean mixtures: {', '.join(harmful)}."
    yield from (f"{name} {idle}." for name, own in figures.items() if (idle := idleness(own)))


def _best(
    comparison: Comparison, scores: dict[str, Resampled], rows: Mask, metric: str, title: str, digits: int
) -> str:
    """Who leads in a metric of these rows, and who beats the baseline. A model that may have seen them has no part."""
    scored = rows & comparison.scored
    fair = _ranked({n: own for n, own in scores.items() if not (comparison.seen.get(n, False) & scored).any()}, metric)
    if len(fair) < 2:
        return "there are no two selectors to compare."

    def lead(name: str, other: str) -> tuple[float, float, float]:
        figures = (scores[name] - scores[other]).figures()
        return figures[metric], figures[f"{metric}_low"], figures[f"{metric}_high"]

    text = verdict(fair[0], {name: lead(fair[0], name) for name in fair[1:]}, "selector", title, digits)
    text += f" The {title} of {fair[0]} is {written(scores[fair[0]].figures(), metric, digits)}."
    if (base := baseline(comparison)) in comparison.frozen and base in fair and scores[base].groups >= MIN_PATIENTS:
        leads = {name: lead(name, base) for name in fair}
        better = [f"{name} by {with_interval(*x, digits, signed=True)}" for name, x in leads.items() if x[1] > 0]
        text += f" {base} is beaten by {listed(better)}." if better else f" None is shown to beat {base}."
    return text


def _ranked(scores: dict[str, Resampled], metric: str) -> list[str]:
    return sorted(scores, key=lambda name: -scores[name].series[metric][0])
