import json
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from afsep.classify.modelfile import KINDS, load_model
from afsep.classify.selectors import load_selector
from afsep.cohort.catalogue import Entry
from afsep.training import shipped
from afsep.training.datasets.store import load_dataset, save_dataset
from afsep.training.held_out import held_out_patients
from afsep.training.metrics import measure, with_interval
from afsep.training.plan import usable

MODELS = Path(str(files("afsep.models") / "default.md")).parent
FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize("kind", KINDS)
def test_each_shipped_model_tells_simulated_sources_apart_and_matches_its_card(kind, labelled):
    model, rows = load_selector(kind), usable(labelled)
    assert model is load_selector(kind)
    assert model.kind == kind
    probabilities = model.probabilities(rows)
    assert measure(rows, probabilities, probabilities >= 0.5)["auc"] > 0.9
    assert model.about["fitted"]["sources"] >= 20_000
    card = (MODELS / f"{kind}.md").read_text(encoding="utf-8")
    assert model.about["dataset_sha256"] in card
    assert with_interval(model.about["scores"]["exact"], "auc") in card


def test_the_shipped_models_are_small():
    assert sum((MODELS / f"{kind}.safetensors").stat().st_size for kind in KINDS) < 10e6


def test_the_recipe_writes_a_model_its_card_and_a_twin_without_the_held_out_and_resumes(labelled, last_run, tmp_path):
    sources, work = labelled.sources, tmp_path / "work"
    number = sources["record"].str.extract(r"(\d+)")[0].astype(int)
    dataset = replace(labelled, sources=sources.assign(database=np.where(number < 10, "chapman", "ludb")))
    save_dataset(dataset, work / "dataset")
    entries = [Entry(Path("x"), "x", name, "x", "af") for name in ("chapman", "ludb")]
    recipe = shipped.Recipe(entries, set(sources["patient"][number < 13]), work, tmp_path)
    recipe.classifier("qda")
    twin = load_model(work / "qda-no-chapman.safetensors").about
    assert (twin["fitted"]["patients"], twin["scores"]["exact"]["patients"]) == (17, 10)
    unseen, left_out = (tmp_path / "qda.md").read_text(encoding="utf-8").split("left out: chapman")
    assert with_interval(load_model(tmp_path / "qda.safetensors").about["scores"]["exact"], "accuracy") in unseen
    assert with_interval(twin["scores"]["exact"], "accuracy") in left_out
    assert "Kalyakulina" in unseen
    run = last_run()[0].info.run_id
    recipe.classifier("qda")
    assert last_run()[0].info.run_id == run


def test_the_recipe_takes_noise_and_holters_but_no_paced_record_as_sinus_and_holds_out_the_scored(data):
    entries = shipped.chosen_records([data / "ecg", data / "holter"])
    assert {"nstdb", "mitdb", "aftdb"} <= {entry.database for entry in entries}
    assert not any(entry.rhythm == "sinus" and "paced" in entry.tags for entry in entries)
    held_out, index = held_out_patients(entries, [data / "spliced/index.csv"]), pd.read_csv(data / "spliced/index.csv")
    scored = {*index["beats_from"], *index["f_waves_from"]}
    assert {e.patient for e in entries if e.name in scored or e.database == "chapman"} < held_out


@pytest.mark.parametrize("kind", KINDS)
def test_what_the_first_release_stored_still_opens_and_means_the_same(kind):
    """Never write these fixtures again: add others for a new format."""
    folder = FIXTURES / "training-0.1"
    dataset, expected = load_dataset(folder / "dataset"), json.loads((folder / "expected.json").read_text())
    assert dataset.fingerprint() == expected["fingerprint"]
    assert list(dataset.sources["origin"]).count("person") == 1
    assert sum(trace.std() for trace in dataset.sources["trace"]) == pytest.approx(expected["traces"], rel=1e-5)
    assert dataset.sources.filter(like="weight_").sum().sum() == pytest.approx(expected["weights"], rel=1e-5)
    probabilities = load_model(folder / f"{kind}.safetensors").probabilities(dataset.sources)
    assert probabilities == pytest.approx(expected[kind], abs=1e-4)
