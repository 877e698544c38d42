"""The recipe of the shipped attenuation network: examples, a tracked fit, and a test on other patients."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from safetensors.numpy import save_file

from afsep.arrays import Floats
from afsep.attenuation.network import FILE, SLOTS, VERSION, Weights, encode, forward
from afsep.constants import FS
from afsep.errors import InputError
from afsep.io.atomic import atomic_file
from afsep.leads import INDEPENDENT_LEADS, STANDARD_LEADS
from afsep.recording import Recording
from afsep.simulate import Mixture
from afsep.training.attenuation.examples import Example, Material, draw_examples, example
from afsep.training.attenuation.fitting import Settings, fit
from afsep.training.attenuation.shards import cached_examples
from afsep.training.mixtures import mixing, setups
from afsep.training.mixtures.draws import Rng, pick
from afsep.training.mixtures.noise import Tracks
from afsep.training.mixtures.parts import BeatDonor, Donor, WaveDonor
from afsep.training.steps import step_folder
from afsep.training.tracking import track
from afsep.version import __version__

MIXTURES, TESTS = 13_000, 60  # to learn from; and of each kind, to test on
SAMPLED_MIXTURES, SAMPLED_STEPS = 20, 3  # in the miniature runs that key the steps
V1 = INDEPENDENT_LEADS.index("V1")  # its slot


def train_network(
    material: Material,
    others: Sequence[Donor],
    work: Path,
    settings: Settings,
    mixtures: int = MIXTURES,
    jobs: int = 1,
) -> Path:
    """The file of a network that learned from `material` and was tested on `others`. It lies in a folder of `work`."""
    few = draw_examples(material, min(SAMPLED_MIXTURES, mixtures), [settings.seed])
    sizes = [float(np.std(part)) for part in (*material.traces, *(donor.signals for donor in material.donors))]
    sizes += [float(part.std()) for each in few for part in (*each.given.parts, each.truth)]
    shards = step_folder(work, "examples", [mixtures, settings.seed], sizes)
    folder = step_folder(work, "attenuation", [shards.name, asdict(settings)], _first_loss(few, settings))
    if (out := folder / FILE).exists():
        return out
    examples = cached_examples(material, mixtures, shards, settings.seed, jobs)
    fibrillating = sum(isinstance(donor, WaveDonor) for donor in material.donors)
    counts = {"af": fibrillating, "sinus": len(material.donors) - fibrillating, "traces": len(material.traces)}
    about: dict[str, Any] = {"version": VERSION, "afsep": __version__, "settings": asdict(settings)}
    about["fitted"] = counts | {"mixtures": mixtures}
    started = folder / "run.txt"
    resume = started.read_text() if started.exists() else None
    with track("train attenuation", about["settings"] | about["fitted"], resume=resume) as run:
        started.write_text(run.id)
        weights = fit(examples, settings, folder / "checkpoint.pt", lambda step, x: run.metrics({"loss": x}, step))
        stored = {name: weight.astype(np.float16) for name, weight in weights.items()}
        tests = max(round(TESTS * min(mixtures / MIXTURES, 1)), 2)
        weights = {name: weight.astype(np.float32) for name, weight in stored.items()}
        about["scores"] = assess(weights, others, material.tracks, tests)
        with atomic_file(out) as draft:
            save_file(stored, draft, {"afsep": json.dumps(about)})
        run.metrics({f"{row}/{name}": x for row, scores in about["scores"].items() for name, x in scores.items()})
        run.file(out)
    return out


def _first_loss(examples: Sequence[Example], settings: Settings) -> list[float]:
    losses: list[float] = []
    with TemporaryDirectory() as folder:
        fit(
            examples,
            replace(settings, steps=SAMPLED_STEPS),
            Path(folder) / "checkpoint.pt",
            lambda _, x: losses.append(x),
        )
    return losses


def assess(weights: Weights, donors: Sequence[Donor], tracks: Tracks, count: int) -> dict[str, dict[str, float]]:
    """For each kind of input, the median and 90th percentile of a score, before the network and after it.

    With atrial waves the score is the NMSE in dB. Without, it is the RMS in µV that is left in V1.
    """
    rng, rows = np.random.default_rng(0), []
    for _ in range(count):
        for kind, mixture in _test_mixtures(rng, donors, tracks).items():
            for length, span in (("whole", slice(None)), ("one beat", setups.one_beat(rng, mixture))):
                try:
                    rows.append({"row": f"{kind} - {length}", **_scores(weights, mixture, span)})
                except InputError:
                    continue
    groups = pd.DataFrame(rows).groupby("row", sort=False)
    table = groups.median().join(groups.quantile(0.9).add_suffix("_p90")).round(1).assign(n=groups.size())
    return {str(row): {str(name): float(x) for name, x in scores.items()} for row, scores in table.iterrows()}


def _test_mixtures(rng: Rng, donors: Sequence[Donor], tracks: Tracks) -> dict[str, Mixture]:
    beats = pick(rng, [donor for donor in donors if isinstance(donor, BeatDonor) and len(donor.qrst)])
    waves = pick(rng, [donor for donor in donors if isinstance(donor, WaveDonor)])
    return {
        "placed f-waves": mixing.placed(rng, beats, waves, tracks),
        "spliced f-waves": mixing.spliced(rng, beats, waves),
        "flutter waves": mixing.flutter(rng, beats, waves, tracks),
        "sinus beats": mixing.recorded(rng, beats),
        "no atrial activity": mixing.placed(rng, beats, None, tracks, p_share=0),
    }


def _scores(weights: Weights, mixture: Mixture, span: slice) -> dict[str, float]:
    parts = np.array([mixture.atrial, mixture.ventricular, mixture.noise])[:, :, span]
    case = example(setups.View(Recording(parts.sum(0), FS, STANDARD_LEADS), parts, np.eye(len(STANDARD_LEADS))))
    features, signals, scale = encode(case.given)

    def score(estimate: Floats) -> float:
        if not case.truth.any():
            return float(1000 * estimate[:, V1].std())
        filled = case.given.setting[:SLOTS] > 0
        return float(10 * np.log10(((estimate - case.truth)[:, filled] ** 2).sum() / (case.truth**2).sum()))

    return {"before": score(case.given.parts[0]), "after": score(scale * forward(weights, features, signals)[0])}
