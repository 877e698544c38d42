from dataclasses import replace

import numpy as np
import pytest

from afsep.classify import finetuning
from afsep.classify.finetuning import FineTuned
from afsep.classify.modelfile import load_model
from afsep.classify.published import Lda
from afsep.cli import main
from afsep.public import held_out
from afsep.training.datasets.store import add_labels
from afsep.training.exposure import may_have_seen, seen_among, stored_model
from afsep.training.fitting import assess, fit
from afsep.training.plan import Plan, usable
from afsep.training.splits import hold_out


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(finetuning, "EPOCHS", 12)
    monkeypatch.setattr(finetuning, "STEP_SIZE", 0.02)


def twisted(sources):
    """This laboratory wants the ventricular sources too."""
    return (sources["label"] == "ventricular").to_numpy()


@pytest.mark.parametrize("kind", ["default", "cnn"])
def test_labels_with_a_twist_move_the_model_and_it_keeps_the_rest(labelled, kind):
    rows, start = usable(labelled), stored_model(kind)
    rows = rows.assign(twist=twisted(rows), label=rows["label"].mask(twisted(rows), "atrial"))
    held = rows["record"].str[-1].isin(list("017"))
    tuned, test = fit(FineTuned(start), rows[~held]), rows[held]
    before, after = (model.probabilities(test) for model in (start, tuned))
    twist, atrial = test["twist"].to_numpy(), (test["label"] == "atrial").to_numpy()
    assert np.mean(after[twist] >= 0.5) > 0.7 > 0.3 > np.mean(before[twist] >= 0.5)
    assert np.mean((after >= 0.5)[~twist] == atrial[~twist]) > 0.8
    assert tuned.about["loss"][-1] < tuned.about["loss"][0]


@pytest.mark.parametrize("kind", ["default", "cnn"])
def test_what_is_descended_is_the_stored_model_s_own_function(labelled, kind):
    """A source of one window, which the CNN takes with both signs."""
    start = stored_model(kind)
    rows = usable(labelled)[:40]
    rows = rows.assign(signal=[x[: start.settings.get("window", 50)] for x in rows["signal"]], fs=100.0)
    task = finetuning._Task.of(start, rows, np.arange(40) % 2 == 0, np.ones(40))
    last = finetuning._dense(start)[-2]
    moved = replace(start, arrays=start.arrays | {last: start.arrays[last] / 2})
    layers = [*task.first[:-2], task.first[-2] / 2, task.first[-1]]
    odds = task.fixed + task.gain * finetuning._score(layers, task.inputs)
    assert odds.sigmoid().numpy() == pytest.approx(moved.probabilities(rows), abs=1e-3)


def test_the_command_learns_from_people_alone_and_logs_the_loss(sources_folder, labelled, last_run, tmp_path, capsys):
    from mlflow import MlflowClient

    rows, out = usable(labelled)[::2], tmp_path / "mine.safetensors"
    add_labels(sources_folder, list(zip(rows["source"], rows["label"].mask(twisted(rows), "atrial"), strict=True)), "A")
    command = ["train", str(sources_folder), "--out", str(out), "--from"]
    assert main([*command, "lda"]) == main([*command, "sc"]) == main([*command, "cnn", "--model", "cnn"]) == 2
    assert main([*command, "cnn"]) == 0
    model = load_model(out)
    assert model.about["fitted"]["origin"] == {"person": (~hold_out(labelled.sources))[rows.index].sum()}
    losses = MlflowClient().get_metric_history(last_run()[0].info.run_id, "loss")
    assert [(loss.step, loss.value) for loss in losses] == list(enumerate(model.about["loss"], 1)) != []
    assert "fine-tuned on" in capsys.readouterr().out
    assert main([*command, str(out), "--overwrite", "--weight", "5", "--seed", "1"]) == 0
    said = capsys.readouterr().out
    assert "the shipped cnn           mine.safetensors" in said
    assert "may have been seen by mine.safetensors" in said
    assert set(load_model(out).about["fitted"]["origin"]) == {"person", "exact"}


def test_a_model_knows_which_patients_it_may_have_seen(labelled):
    table, model = labelled.sources, assess(Lda(), labelled, Plan(3))
    assert np.array_equal(may_have_seen(model, table.assign(label="")), ~hold_out(table, 3))
    assert may_have_seen(model, table[:50]).all()
    assert not may_have_seen(model, table[:50].assign(database="elsewhere")).any()
    assert may_have_seen(replace(model, about={}), table).all()
    public = table[:4].assign(
        database=["LUDB", "ward", "ward", "ward"], record=["x", "a/n01@5s", "1", "y"], patient=list("abcd")
    )
    assert may_have_seen(stored_model("lda"), public).tolist() == [True, True, False, False]


def test_a_model_knows_which_public_test_patients_it_learned_from(labelled):
    first, second = sorted(name for name in held_out.test_patients() if name.startswith("ludb:"))[:2]
    table = labelled.sources.assign(database="ludb")
    table["patient"] = table["patient"].replace(table["patient"].iloc[0], first)
    model = assess(Lda(), replace(labelled, sources=table), Plan(tested=frozenset(table["patient"][-40:])))
    assert seen_among(model, [first, second]) == {first}
    assert not seen_among(stored_model("lda"), [first, second])
