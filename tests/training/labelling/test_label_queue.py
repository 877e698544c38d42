import base64
import re
from dataclasses import replace

import numpy as np
import pytest

from afsep.classify.modelfile import load_model
from afsep.cli import main
from afsep.training.datasets.store import add_labels, load_dataset, save_dataset
from afsep.training.labelling.label_queue import source_ids


def unpacked(packed):
    return packed[0] * np.frombuffer(base64.b64decode(packed[1]), "<i2")


def test_the_page_holds_the_least_certain_sources_in_order(made, dataset, write_page, tmp_path):
    sources = load_dataset(dataset).sources
    doubt = abs(load_model(made / "lda.safetensors").probabilities(sources) - 0.5)
    cards = write_page(dataset, tmp_path / "label.html", "--count", "20")
    assert [card["id"] for card in cards] == list(source_ids(sources).iloc[np.argsort(doubt)[:20]])


def test_a_source_is_drawn_as_its_part_of_the_lead_shown_whatever_its_sign(dataset, write_page, tmp_path):
    sources = load_dataset(dataset).sources
    sources.index = source_ids(sources)
    cards = write_page(dataset, tmp_path / "label.html", "--count", "40")
    assert sources.loc[[card["id"] for card in cards], "weight_V1"].min() < 0
    for card in cards:
        row = sources.loc[card["id"]]
        assert card["lead"] == row["trace_lead"]
        assert unpacked(card["part"]) == pytest.approx(row[f"weight_{card['lead']}"] * row["signal"], abs=1e-4)
        assert unpacked(card["trace"]) == pytest.approx(row["trace"], abs=1e-3)
        assert dict(card["weights"])[card["lead"]] >= 0


def test_nothing_on_the_page_names_a_record_or_its_label(dataset, write_page, tmp_path):
    cards = write_page(dataset, page := tmp_path / "label.html")
    assert "simulated" not in page.read_text("utf-8")
    assert not {"label", "origin", "share", "record", "patient"} & set(cards[0])
    assert all(re.fullmatch("src-[bcdfghjkmnpqrstv]{14}", card["id"]) for card in cards)


def test_long_fast_sources_do_not_swell_the_page(dataset, write_page, tmp_path):
    stored = load_dataset(dataset)
    long = list(np.random.default_rng(0).standard_normal((20, 60_000)))
    save_dataset(
        replace(stored, sources=stored.sources[:20].assign(signal=long, trace=long, fs=1000.0)), tmp_path / "b"
    )
    write_page(tmp_path / "b", one := tmp_path / "one.html", "--count", "1")
    write_page(tmp_path / "b", many := tmp_path / "many.html")
    assert many.stat().st_size - one.stat().st_size < 19 * 6200


def test_the_next_page_leaves_out_what_is_labelled_except_for_a_second_opinion(dataset, write_page, tmp_path):
    sources, page = load_dataset(dataset).sources, tmp_path / "label.html"
    first, second = (card["id"] for card in write_page(dataset, page, "--count", "2"))
    add_labels(dataset, [(sources["source"][source_ids(sources) == first].item(), "noise")], "Ana")
    for options, expected in (((), second), (("--labeller", "ana"), second), (("--labeller", "Bo"), first)):
        assert write_page(dataset, page, "--count", "1", *options)[0]["id"] == expected


def test_wrong_calls_and_other_files_are_refused(dataset, tmp_path, capsys):
    (mine := tmp_path / "mine.html").write_text("<p>mine</p>")
    for options, status, cause in (
        ([], 2, "--out PAGE"),
        (["--out", str(dataset / "labels.csv")], 2, ".html"),
        (["--out", str(mine)], 1, "not a labelling page"),
        (["--out", str(tmp_path / "a.html"), "--selector", "pm1"], 1, "never uncertain"),
    ):
        assert main(["label", str(dataset), *options]) == status
        assert cause in capsys.readouterr().err
    assert mine.read_text() == "<p>mine</p>"
