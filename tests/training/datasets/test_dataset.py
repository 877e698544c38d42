import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from afsep import InputError
from afsep.training.datasets.store import add_labels, load_dataset, read_labels, save_dataset


def test_plain_pandas_reads_what_afsep_reads(stored_sources, labelled):
    table, samples = pd.read_csv(stored_sources / "sources.csv"), np.load(stored_sources / "signals.npy")
    assert list(table["source"]) == list(labelled.sources["source"])
    assert {"patient", "record", "method", "label", "origin", "weight_V1", *labelled.features} <= set(table)
    for row, ours in zip(table.itertuples(), labelled.sources.itertuples(), strict=True):
        assert np.array_equal(samples[row.signal_at : row.signal_at + row.n_samples], ours.signal)
        assert np.array_equal(samples[row.trace_at : row.trace_at + row.n_samples], ours.trace)


def test_all_of_a_segments_sources_add_up_to_its_lead(labelled):
    rows = labelled.sources.query("record == 'simulated-0' and method == 'pca'")
    lead = rows["weight_" + rows["trace_lead"].iloc[0]].to_numpy() @ np.stack(rows["signal"])
    assert np.corrcoef(lead, rows["trace"].iloc[0])[0, 1] > 0.999


def test_awkward_names_and_missing_traces_survive_saving(labelled, tmp_path):
    table = labelled.sources.head(5).assign(patient=["007", "NA", "=1+1", 'Zoë, "Z"', "nan"], trace=[np.zeros(0)] * 5)
    dataset = replace(labelled, sources=table)
    save_dataset(dataset, tmp_path / "copy")
    again = load_dataset(tmp_path / "copy")
    assert list(again.sources["patient"]) == list(table["patient"])
    assert list(again.sources["atrial_patient"]) == [""] * 5
    assert not any(map(len, again.sources["trace"]))
    assert again.fingerprint() == dataset.fingerprint()


def test_peoples_labels_win_by_majority_and_can_be_taken_back(sources_folder, labelled):
    a, b, c, d = labelled.sources.query("label == 'noise'")["source"][:4]
    add_labels(sources_folder, [(a, "atrial"), (b, "atrial"), (c, "atrial"), (d, "mixed")], "one")
    add_labels(sources_folder, [(a, "atrial"), (b, "ventricular")], "two")
    add_labels(sources_folder, [(a, "ventricular")], "three")
    add_labels(sources_folder, [(c, ""), (d, "ventricular")], "one")
    dataset = load_dataset(sources_folder)
    rows = dataset.sources.set_index("source").loc[[a, b, c, d]]
    assert list(rows["label"]) == ["atrial", "", "noise", "ventricular"]
    assert list(rows["origin"]) == ["person", "person", "exact", "person"]
    assert dataset.fingerprint() != labelled.fingerprint() == load_dataset(sources_folder, people=False).fingerprint()


def test_labels_are_appended_to_a_file_that_a_spreadsheet_saved(sources_folder, labelled):
    a, b = labelled.sources["source"][:2]
    (sources_folder / "labels.csv").write_text(f"Source;Label;labeller\n{a};Mixed;Zoë", encoding="utf-16")
    add_labels(sources_folder, [(b, "noise")], "=me")
    log = read_labels(sources_folder)[["source", "label", "labeller"]]
    assert log.to_numpy().tolist() == [[a, "mixed", "Zoë"], [b, "noise", "=me"]]


def cut(file):
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])


def newer(file):
    file.write_text(json.dumps(json.loads(file.read_text()) | {"version": 99}))


@pytest.mark.parametrize(
    ("name", "harm", "message"),
    [
        ("sources.csv", cut, "damaged"),
        ("signals.npy", cut, "damaged"),
        ("signals.npy", lambda file: file.unlink(), "damaged"),
        ("dataset.json", cut, "damaged"),
        ("dataset.json", newer, "newer afsep"),
        ("dataset.json", lambda file: file.unlink(), "not a data set"),
        ("labels.csv", lambda file: file.write_text("source,label\nnobody,atrial\n"), "line 2.*no source"),
        ("labels.csv", lambda file: file.write_text("source,label\nnobody,maybe\n"), "line 2.*unknown label"),
    ],
)
def test_a_harmed_data_set_is_refused(sources_folder, name, harm, message):
    harm(sources_folder / name)
    with pytest.raises(InputError, match=message):
        load_dataset(sources_folder)


def test_nothing_is_written_over_a_data_set(sources_folder, labelled):
    with pytest.raises(InputError, match="exists"):
        save_dataset(replace(labelled, sources=labelled.sources.head(1)), sources_folder)
    assert load_dataset(sources_folder).fingerprint() == labelled.fingerprint()
