import csv
from dataclasses import replace

import numpy as np
import pytest

from afsep.classify.modelfile import load_model
from afsep.cli import main
from afsep.training.datasets.store import load_dataset, read_labels, save_dataset
from afsep.training.labelling.label_queue import source_ids


@pytest.fixture
def tab(browser):
    """A tab of a browser without a network. No page may raise an error or ask for anything but its file."""
    context, faults = browser.new_context(offline=True), []
    context.set_default_timeout(20_000)
    context.on("weberror", lambda error: faults.append(error.error))
    context.on("request", lambda request: request.url.startswith(("file:", "blob:")) or faults.append(request.url))
    yield context.new_page()
    context.close()
    assert not faults


def start(tab, page, name):
    tab.goto(page.as_uri())
    tab.fill("#name", name)
    tab.keyboard.press("Enter")


def press(tab, *keys):
    for key in keys:
        tab.keyboard.press(key)
    return tab.inner_text("#left")


def export(tab, file):
    with tab.expect_download() as download:
        tab.click("#export")
    download.value.save_as(file)
    return list(csv.DictReader(file.read_text("utf-8-sig").splitlines()))


def test_label_reload_export_import_train(tab, dataset, write_page, tmp_path, monkeypatch):
    cards = write_page(dataset, page := tmp_path / "label.html", "--count", "30")
    name = '=Zoë "A", <b>MD</b>'
    start(tab, page, name)
    assert press(tab, *"avn", "u", "Shift+M") == "27 of 30 left"
    tab.reload()
    assert tab.inner_text("#who") == name
    assert cards[3]["id"] in tab.inner_text("#place")
    assert press(tab, *"13" * 13, "1") == "0 of 30 left"
    assert tab.is_visible("#done")
    expected = ["atrial", "ventricular", "mixed", *["atrial", "noise"] * 13, "atrial"]
    rows = export(tab, file := tmp_path / "labels.csv")
    assert {row["labeller"] for row in rows} == {"'" + name}

    assert main(["label", str(dataset), "--import", str(file)]) == 0
    assert set(read_labels(dataset)["labeller"]) == {name}
    sources = load_dataset(dataset).sources
    assert list(sources.set_index(source_ids(sources)).loc[[card["id"] for card in cards], "label"]) == expected

    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    assert main(["train", str(dataset), "--model", "lda", "--out", "lda.safetensors"]) == 0
    about = load_model("lda.safetensors").about
    assert about["fitted"]["origin"]["person"] > 0
    assert about["dataset_sha256"] != load_dataset(dataset, people=False).fingerprint()


def test_skipping_going_back_and_keys_that_must_not_label(tab, dataset, write_page, tmp_path):
    cards = write_page(dataset, page := tmp_path / "label.html", "--count", "3")
    start(tab, page, "Vanna")  # every letter of it is a label's key
    assert press(tab, "Control+a", "Control+v", "u", "ArrowLeft", "ArrowRight") == "3 of 3 left"
    tab.keyboard.down("a")
    tab.keyboard.down("a")  # held
    tab.keyboard.up("a")
    tab.click("[data-label=noise]")
    assert press(tab, "Space", "Enter") == "1 of 3 left"
    assert cards[0]["id"] in tab.inner_text("#place")
    press(tab, "ArrowRight", "v", "Control+z")
    assert tab.inner_text("#given") == "Your label: atrial"
    rows = export(tab, tmp_path / "labels.csv")
    assert {row["source"]: row["label"] for row in rows} == {cards[1]["id"]: "atrial", cards[2]["id"]: "noise"}


def test_a_double_click_labels_one_source_and_the_page_prints(tab, dataset, write_page, tmp_path, printed):
    write_page(dataset, page := tmp_path / "label.html", "--count", "3")
    start(tab, page, "Ana")
    tab.dblclick("[data-label=noise]")
    assert tab.inner_text("#left") == "2 of 3 left"
    assert len(printed(tab)) == 1


def test_with_the_suggestion_hidden_the_page_looks_the_same_whatever_the_model_thinks(
    tab, dataset, write_page, tmp_path
):
    (card,) = write_page(dataset, page := tmp_path / "label.html", "--count", "1")
    text, stated = page.read_text("utf-8"), f'"probability": {card["probability"]}'
    start(tab, page, "Ana")
    hidden, shown = [], []
    for probability in (0.02, 0.98):
        page.write_text(text.replace(stated, f'"probability": {probability}'), "utf-8")
        tab.reload()
        hidden.append(tab.screenshot())
        press(tab, "h")
        shown.append(tab.inner_text("#suggestion"))
        press(tab, "h")
    assert hidden[0] == hidden[1]
    assert shown == ["Suggestion: not atrial, P(atrial) = 0.02", "Suggestion: atrial, P(atrial) = 0.98"]


def test_work_is_kept_apart_by_labeller_and_data_set_and_shared_by_tabs(tab, dataset, write_page, tmp_path):
    stored = load_dataset(dataset)
    save_dataset(replace(stored, sources=stored.sources[:-1]), tmp_path / "other")
    write_page(dataset, page := tmp_path / "label.html", "--count", "5")
    write_page(tmp_path / "other", other := tmp_path / "other.html", "--count", "5")
    start(tab, page, "Ana")
    press(tab, "a", "a")
    for file, name, left in ((page, "Bo", 5), (other, "Ana", 5), (page, "ana", 3)):
        start(second := tab.context.new_page(), file, name)
        assert press(second, "n") == f"{left - 1} of 5 left"
    tab.wait_for_selector("#left:text-is('2 of 5 left')")
    assert len(export(tab, tmp_path / "labels.csv")) == 3


def test_a_browser_that_cannot_store_says_so_and_still_exports(tab, dataset, write_page, tmp_path):
    write_page(dataset, page := tmp_path / "label.html", "--count", "5")
    tab.add_init_script("Storage.prototype.setItem = () => { throw new DOMException('full', 'QuotaExceededError') }")
    start(tab, page, "Ana")
    assert press(tab, "a", "n") == "3 of 5 left"
    assert tab.is_visible("#unsaved")
    assert len(export(tab, tmp_path / "labels.csv")) == 2


def test_sources_without_an_ecg_or_features_come_first_and_fit_a_narrow_window(tab, dataset, write_page, tmp_path):
    stored = load_dataset(dataset)
    sources = stored.sources[:3].copy()
    sources.loc[2, [*stored.features, *sources.filter(like="weight_")]] = np.nan
    sources["trace"] = [*sources["trace"][:2], np.zeros(0)]
    save_dataset(replace(stored, sources=sources), tmp_path / "own")
    write_page(tmp_path / "own", page := tmp_path / "label.html")
    tab.set_viewport_size({"width": 340, "height": 700})
    start(tab, page, "Ana")
    press(tab, "h")
    assert tab.inner_text("#suggestion") == "Suggestion: none"
    for lines, indices in ((2, 0), (4, 5)):
        assert tab.locator("polyline:visible").count() == lines
        assert tab.locator("#indices tr").count() == indices
        assert "NaN" not in tab.inner_html("#source")
        assert tab.evaluate("document.documentElement.scrollWidth") == 340
        press(tab, "a")
