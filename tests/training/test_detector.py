from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import afsep
from afsep.classify.modelfile import load_model, save_model
from afsep.cli import main
from afsep.simulate import simulate
from afsep.training.datasets import building
from afsep.training.datasets.cases import Case
from afsep.training.datasets.copies import copies_of
from afsep.training.datasets.store import load_dataset, save_dataset
from afsep.training.detector import split_pieces
from afsep.training.plan import Plan

RHYTHMS = {"af": "af", "sinus": "none", "flutter": "flutter"}


def record(seed, rhythm):
    return simulate(seed, rhythm=rhythm, seconds=6, fs=250).recording


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """27 simulated patients as if they were real records, each with a copy."""
    cases = [
        Case(
            f"r{n}",
            "ward",
            f"p{n}",
            partial(copy, record(n, rhythm)),
            rhythm=rhythm,
            atria=RHYTHMS[rhythm],
            separated=not n,
        )
        for n, rhythm in enumerate([*RHYTHMS] * 9)
    ]
    made = building.build_dataset(cases + copies_of(cases, [1] * len(cases), 0), {"pca": 1}, tell=lambda line: None)
    save_dataset(made, path := tmp_path_factory.mktemp("detector") / "sources")
    return path


def test_copies_keep_their_records_rhythm_and_side(folder):
    dataset = load_dataset(folder)
    assert set(dataset.pieces["origin"]) == {"recorded", "disturbed"}
    assert dataset.pieces.groupby("patient")["rhythm"].agg(lambda said: (said == "none").nunique()).max() == 1
    fitted, test = split_pieces(dataset, Plan())
    assert len(test) > 0 == len(set(fitted["patient"]) & set(test["patient"]))


def test_a_lab_trains_a_detector_and_extracts_with_it(folder, last_run, tmp_path, capsys):
    out = tmp_path / "mine.safetensors"
    assert main(["train", str(folder), "--model", "detector", "--out", str(out)]) == 0
    assert "the shipped detector" in capsys.readouterr().out
    assert {"loss", "recorded/auc"} <= set(last_run()[0].data.metrics)
    for rhythm, said in RHYTHMS.items():
        result = afsep.extract(record(100, rhythm), detector=out)
        assert (result.rhythm, result.settings["detector"], result.settings["selector"]) == (said, str(out), "default")
        assert not any("attenuation" in warning for warning in result.warnings)

    save_model(replace(load_model(out), front_end="another"), out)
    assert sum("To retrain" in warning for warning in afsep.extract(record(100, "af"), detector=out).warnings) == 1
    with pytest.raises(afsep.InputError, match="give it as --detector"):
        afsep.extract(record(100, "af"), selector=out)


def test_a_selector_is_no_detector(tmp_path):
    save_model(afsep.classify.selectors.load_selector("lda"), tmp_path / "lda.safetensors")
    with pytest.raises(afsep.InputError, match="not a detector"):
        afsep.extract(record(0, "af"), detector=tmp_path / "lda.safetensors")


def test_a_data_set_of_another_attenuation_gets_one_warning(labelled, last_run, tmp_path, capsys):
    save_dataset(replace(labelled, front_end=None), tmp_path / "old")
    assert main(["train", str(tmp_path / "old"), "--model", "lda", "--out", str(tmp_path / "lda.safetensors")]) == 0
    assert capsys.readouterr().err.count("Make it again with `afsep dataset`") == 1
    assert load_model(tmp_path / "lda.safetensors").front_end is None
    assert np.isfinite(labelled.pieces["rr"]).all()
