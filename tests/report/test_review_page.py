import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import wfdb

import afsep
from afsep.cli import main
from afsep.io import write
from afsep.report.review import pack
from afsep.simulate import simulate

FS, SECONDS, GAP = 257, 130, (100, 110)
EPISODES = [(20, 50), (70, 120)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """An ECG with a gap, and its results and review page. The episodes are set here, so that no model decides them."""
    folder = tmp_path_factory.mktemp("review")
    signals = simulate(1, seconds=SECONDS, fs=FS, atrial_mv=0.08).recording.signals[[1, 6]]
    signals[:, FS * GAP[0] : FS * GAP[1]] = np.nan
    write(afsep.Recording(signals, FS, ["II", "V1"]), folder / "holter", "wfdb")
    assert main(["extract", str(folder / "holter.hea"), "--out", str(folder / "results")]) == 0
    result = json.loads((file := folder / "results/holter/result.json").read_text("utf-8"))
    result["episodes"] = [{"start_s": start, "stop_s": stop, "rhythm": "af"} for start, stop in EPISODES]
    result["short_runs"] = [{"start_s": 57, "stop_s": 63, "rhythm": "flutter"}]
    file.write_text(json.dumps(result | {"record": "</script><b>"}), "utf-8")
    assert main(["review", str(file.parent)]) == 0
    return folder


@pytest.fixture
def tab(browser, folder):
    """The page, in a browser without a network. It may raise no error, and ask for nothing but its file."""
    context, faults = browser.new_context(offline=True, viewport={"width": 1280, "height": 900}), []
    context.on("weberror", lambda error: faults.append(error.error))
    context.on("request", lambda request: request.url.startswith(("file:", "blob:")) or faults.append(request.url))
    tab = context.new_page()
    tab.goto((folder / "results/holter/review.html").as_uri())
    yield tab
    context.close()
    assert not faults


def enter(tab, field, text):
    tab.fill(field, text)
    tab.keyboard.press("Enter")


def point(tab, seconds, chart="ecg", down=100):
    """Where a time is on a chart."""
    tab.wait_for_selector("#ecg:not([aria-busy])")
    box, (first, last) = tab.locator(f"#{chart}").bounding_box(), tab.evaluate(f"[{chart}.from, {chart}.to]")
    return box["x"] + box["width"] * (seconds * FS - first) / (last - first), box["y"] + down


def drag(tab, start, stop, **where):
    start, stop = point(tab, start, **where), point(tab, stop, **where)
    tab.mouse.move(*start)
    tab.mouse.down()
    tab.mouse.move(*stop, steps=2)
    tab.mouse.up()


def shown_burden(tab):
    return float(tab.inner_text("#burden").split()[1].removesuffix("%"))


def download(tab, folder):
    with tab.expect_download() as event:
        tab.click("#export")
    event.value.save_as(folder / event.value.suggested_filename)


def export(tab, folder):
    """The exported marks as the wfdb package reads them, to the nearest tenth of a second."""
    download(tab, folder)
    marks = wfdb.rdann(str(folder / "holter"), "rev")
    assert (marks.fs, set(marks.symbol)) == (FS, {"+"})
    return dict(zip((marks.sample / FS).round(1).tolist(), marks.aux_note, strict=True))


def test_the_page_holds_the_whole_record_in_its_place_and_goes_where_one_clicks(tab, folder, printed):
    chunks = tab.evaluate("""async () => (await chunksBetween(...span)).map(({ signals }) =>
        signals.map((leads) => [...leads[1]].map((mv) => mv.toFixed(3)).join(" ")))""")
    ecg, atrial = (np.array(" ".join(parts).split(), float) for parts in zip(*chunks, strict=True))
    stored = afsep.read(folder / "results/holter/atrial.hea").signals[1]
    expected = np.interp(np.arange(100 * SECONDS) / 100 * FS, np.arange(len(stored)), stored)
    assert np.nanstd(atrial[: 100 * SECONDS] - expected) < 0.05 * np.nanstd(expected)
    recorded = np.interp(
        np.arange(200 * 95) / 200 * FS, np.arange(len(stored)), afsep.read(folder / "holter").signals[1]
    )
    assert np.corrcoef(np.diff(ecg[: 200 * 95]), np.diff(recorded))[0, 1] > 0.9
    assert np.isnan(ecg[200 * GAP[0] + 1 : 200 * GAP[1]]).all()

    assert tab.inner_text("h1") == "Review of </script><b>"
    analysed = np.isfinite(stored)
    burden = sum(analysed[FS * start : FS * stop].sum() for start, stop in EPISODES) / analysed.sum()
    assert shown_burden(tab) == pytest.approx(100 * burden, abs=0.1)
    tab.mouse.click(*point(tab, 90.4, "overview", 30))
    assert tab.input_value("#time").startswith("0:01:30")
    tab.click("#rows tr:first-child [data-edge=stop]")
    assert tab.input_value("#time") == "0:00:50.0"
    for edge in ("0:00:57.0", "0:01:03.0", "0:01:10.0"):
        tab.keyboard.press("n")
        assert tab.input_value("#time") == edge
    drag(tab, 73, 68)
    tab.mouse.wheel(0, tab.locator("#ecg").bounding_box()["width"])
    tab.wait_for_function(f"() => Math.abs(ecg.from / {FS} - 80) < 0.1")
    assert len(printed(tab)) == 1


def test_packing_survives_gaps_and_swings_over_the_whole_range(tab):
    steps = np.random.default_rng(0).choice([np.nan, -1e9, -32767, -1, 0, 3, 32767], 2 * 60 * 300)
    text = tab.evaluate("async (text) => (await unpack(text))[0][0].join(' ')", pack(steps))
    np.testing.assert_allclose(np.array(text.split(), float), 0.005 * steps[:12000].clip(-32767), rtol=1e-6)


def test_episodes_are_moved_relabelled_added_and_removed_and_the_export_says_so(tab, folder):
    drag(tab, 20, 17)
    drag(tab, 22, 23, down=10)
    assert export(tab, folder) == {0: "(N", 18: "(AFIB", 51: "(N", 70: "(AFIB", 120: "(N"}
    enter(tab, "#time", "1:20")
    tab.keyboard.press("a")
    tab.select_option("#rhythm", "flutter")
    enter(tab, "#stop", "0:02:10")
    tab.keyboard.down("Shift")
    drag(tab, 76, 78)  # within AF, where adding AF changes nothing
    tab.keyboard.up("Shift")
    enter(tab, "#time", "3")
    tab.keyboard.press("a")
    tab.mouse.click(*point(tab, 8))
    tab.keyboard.press("e")
    tab.click("#rows tr:nth-child(2)")
    for key in ("Delete", "u", "Delete"):
        tab.keyboard.press(key)
    tab.reload()
    assert tab.inner_text("#state") == "Not yet exported"
    assert export(tab, folder) == {0: "(N", 3: "(AFIB", 8: "(N", 70: "(AFIB", 80: "(AFL"}


def test_a_real_holters_burden_and_measures_follow_the_exported_corrections(tab, data, tmp_path):
    for file in (data / "holter/mitdb").glob("202.*"):
        shutil.copy(file, tmp_path)
    extract, out = ["extract", str(tmp_path / "202.hea"), "--out", str(tmp_path / "results")], tmp_path / "results/202"
    assert main([*extract, "--annotations", "atr", "--start", "1110", "--stop", "1190"]) == 0
    before = json.loads((out / "result.json").read_text("utf-8"))
    assert main(["review", str(out)]) == 0
    tab.goto((out / "review.html").as_uri())
    assert all(words in tab.inner_text("#finding") for words in (before["finding"], "detector “default”"))
    enter(tab, "#start", "19:10")
    tab.click("#rows tr:nth-child(2)")
    tab.select_option("#rhythm", "flutter")
    download(tab, tmp_path)

    assert main([*extract, *tab.inner_text("#options").split()]) == 0
    after = json.loads((out / "result.json").read_text("utf-8"))
    episodes = [(each["start_s"], each["stop_s"], each["rhythm"]) for each in after["episodes"]]
    first, second = before["episodes"]
    assert episodes == [(1150, first["stop_s"], "af"), (second["start_s"], 1190, "flutter")]
    assert 100 * after["burden"] == pytest.approx(shown_burden(tab), abs=0.5)
    assert after["burden"] < before["burden"] - 0.05
    assert after["measures"]["V1"]["amplitude_mv"] != before["measures"]["V1"]["amplitude_mv"]
    assert not (out / "review.html").exists()
    assert main(["review", str(out)]) == 0
    tab.goto((out / "review.html").as_uri())
    assert "The detector's own result: " in tab.inner_text("#finding")
    assert tab.locator("#hints tr").count() == len(after["detected"]["episodes"])
    assert tab.inner_text("#state") == ""
    tab.goto((out / "report.html").as_uri())
    assert tab.locator("#episodes td.text").all_inner_texts() == ["AF", "Flutter"]
    tab.click("text=All records")
    assert tab.inner_text("h1") == "1 record"


def test_a_wrong_time_changes_nothing_and_an_episode_gives_way_to_one_moved_over_it(tab, folder):
    for text, fault in (("soon", "Give a time"), ("10", "must end after"), ("5:00", "runs from")):
        enter(tab, "#stop", text)
        assert fault in tab.inner_text("#fault")
    assert tab.is_disabled("#undo")
    enter(tab, "#start", "0")
    enter(tab, "#stop", "80")
    assert export(tab, folder) == {0: "(AFIB", 120: "(N"}
    tab.keyboard.press("u")
    tab.select_option("#rhythm", "flutter")
    enter(tab, "#stop", "80")
    assert export(tab, folder) == {0: "(AFL", 80: "(AFIB", 120: "(N"}


def test_no_key_changes_what_cannot_be_seen(tab, folder):
    for key in ("Backspace", "Delete", "e", "s"):
        tab.click("#rows tr:first-child")
        for pressed in ("End", key):
            tab.keyboard.press(pressed)
        assert "Click an episode" in tab.inner_text("#fault")
    tab.click("#rows tr:first-child")
    tab.set_viewport_size({"width": 1280, "height": 200})
    tab.evaluate("scrollTo(0, document.body.scrollHeight)")
    tab.keyboard.press("Delete")
    assert tab.is_disabled("#undo")
    for key in ("Delete", "End", "u"):
        tab.keyboard.press(key)
    assert tab.input_value("#time") == "0:00:20.0"
    assert export(tab, folder) == {0: "(N", 20: "(AFIB", 50: "(N", 70: "(AFIB", 120: "(N"}


def test_a_shorter_run_counts_once_accepted_and_unexported_work_outlasts_its_page(tab, folder, tmp_path):
    before = shown_burden(tab)
    tab.click("text=Make it an episode")
    assert shown_burden(tab) == pytest.approx(before + 5, abs=0.3)
    later = shutil.copytree(folder / "results/holter", tmp_path / "later")
    (later / "result.json").write_text(json.dumps(json.loads((later / "result.json").read_bytes()) | {"episodes": []}))
    assert main(["review", str(later), "--ecg", str(folder / "holter.hea")]) == 0
    tab.goto((later / "review.html").as_uri())
    assert (tab.inner_text("#state"), tab.inner_text("#hints td:last-child")) == ("Not yet exported", "counted")
    assert export(tab, folder).items() >= {20: "(AFIB", 57: "(AFL", 63: "(N"}.items()


def test_the_ecg_must_be_the_one_that_was_analysed_and_no_other_file_is_replaced(folder, tmp_path, capsys):
    def refusal(*arguments):
        assert main(["review", *map(str, arguments)]) == 1
        return capsys.readouterr().err

    moved = shutil.copytree(folder / "results/holter", tmp_path / "moved")
    ecg = ["--ecg", folder / "holter.hea"]
    assert "run afsep extract ECG" in refusal(folder / "holter.hea")
    assert "give its path with --ecg" in refusal(moved)
    assert "is not the holter.hea" in refusal(moved, "--ecg", moved / "atrial.hea")
    assert "not a review page" in refusal(moved, *ecg, "--out", moved / "report.html")
    assert "no lead 'V5'" in refusal(moved, *ecg, "--show", "V5")
    assert main(["review", str(moved), *map(str, ecg), "--show", "ii"]) == 0
    assert ": II; " in capsys.readouterr().out
    Path(moved, "atrial.dat").write_bytes(b"")
    assert "not as afsep left it" in refusal(moved, *ecg)
