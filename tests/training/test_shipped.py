import json
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from afsep.attenuation import shipped_network
from afsep.classify.modelfile import KINDS, load_model
from afsep.classify.selectors import load_selector
from afsep.cohort.catalogue import Entry
from afsep.public import held_out
from afsep.training.datasets.store import load_dataset, save_dataset
from afsep.training.plan import usable
from afsep.training.scoring.metrics import measure, written
from afsep.training.shipped import recipe as shipped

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
    assert f"| AUC | {model.about['scores']['exact']['auc']:.3f} (" in card


def test_the_shipped_models_are_small():
    assert sum((MODELS / f"{kind}.safetensors").stat().st_size for kind in KINDS) < 10e6


def test_every_shipped_model_learned_from_the_shipped_attenuation():
    assert {load_model(MODELS / f"{kind}.safetensors").front_end for kind in (*KINDS, "detector")} == {
        shipped_network().name
    }


def test_the_recipe_writes_a_model_and_its_card_without_the_test_patients_and_resumes(labelled, last_run, tmp_path):
    number = labelled.sources["record"].str.extract(r"(\d+)")[0].astype(int)
    patients = np.where(number < 10, np.array(sorted(held_out.test_patients()))[number], labelled.sources["patient"])
    save_dataset(replace(labelled, sources=labelled.sources.assign(patient=patients)), tmp_path / "first" / "sources")
    recipe = shipped.Recipe([Entry(Path("x"), "x", "ludb", "x", "af")], tmp_path / "work", tmp_path)
    vars(recipe)["dataset_folder"] = tmp_path / "first" / "sources"
    recipe.classifier("qda")
    about, card = load_model(tmp_path / "qda.safetensors").about, (tmp_path / "qda.md").read_text(encoding="utf-8")
    assert (about["fitted"]["patients"], about["scores"]["exact"]["patients"]) == (20, 10)
    assert written(about["scores"]["exact"], "accuracy") in card
    assert "Kalyakulina" in card
    run = last_run()[0].info.run_id
    recipe.classifier("qda")
    assert last_run()[0].info.run_id == run
    vars(recipe)["dataset_folder"] = tmp_path / "second" / "sources"
    recipe.classifier("qda")
    assert last_run()[0].info.run_id != run


def test_the_recipe_takes_no_paced_record_as_sinus_and_the_scored_mixtures_are_of_test_patients(data):
    entries = shipped.chosen_records([data / "ecg", data / "holter"])
    assert {"nstdb", "mitdb", "aftdb"} <= {entry.database for entry in entries}
    assert not any(entry.rhythm == "sinus" and "paced" in entry.tags for entry in entries)
    index = pd.concat(pd.read_csv(data / folder / "index.csv") for folder in ("mixtures", "spliced"))
    scored = {*index["beats_from"], *index["f_waves_from"]}
    assert {entry.patient for entry in entries if entry.name in scored} < held_out.test_patients()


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
