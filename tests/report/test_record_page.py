import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import afsep
from afsep.report.record import record_page
from afsep.report.strip import strip, typical_strip
from afsep.report.svg import HEIGHT, WIDTH, Chart, ticks
from afsep.results.document import brief, describe
from afsep.results.summary import Entry
from afsep.results.tables import measures_csv
from afsep.simulate import simulate


@pytest.mark.parametrize("width", [1280, 360])
def test_the_finding_comes_first_and_every_source_is_listed(extraction, show, width):
    page = show(record_page(replace(extraction, warnings=["<i>odd</i>"]), "a", extraction.settings), width)
    card = page.locator(".finding")
    assert "Fibrillatory activity found" in card.inner_text()
    assert f"{extraction.confidence:.2f}" in card.inner_text()
    assert f"{extraction.measures.loc['V1', 'df_hz']:.1f} Hz" in card.inner_text()
    assert card.bounding_box()["y"] < 150
    assert page.inner_text(".warnings") == "<i>odd</i>"
    assert "not a medical device" in page.inner_text("main")
    assert page.locator(".sources tbody").count() == len(extraction.sources)
    assert page.locator(".sources td > b").count() == sum(source.selected for source in extraction.sources)
    assert page.locator(".leads svg").count() == 12


def test_each_source_shows_whether_it_was_kept_and_why(extraction, show):
    gains = [1.0, 1.0, 0.0]
    sources = [
        replace(extraction.sources[0], probability=0.9 - n / 10, gain=gain, selected=gain > 0)
        for n, gain in enumerate(gains)
    ]
    page = show(record_page(replace(extraction, sources=sources), "a", extraction.settings))
    assert page.locator(".kept").all_inner_texts() == ["yes", "yes", "no"]
    page = show(record_page(extraction, "a", extraction.settings))
    positions = page.locator(".sources tbody tr:first-child td:first-child").all_text_contents()
    whys = extraction.explain()
    assert page.locator(".why").all_text_contents() == [str(whys[int(position)]) for position in positions]
    assert len({str(why) for why in whys}) > 1


def test_a_rules_pick_has_its_criterion_and_no_probability(mixture, show):
    result = afsep.extract(mixture.recording, method="pca", selector="sc")
    page = show(record_page(result, "a", result.settings))
    assert "probability" not in page.inner_text("main").lower()
    assert "the highest in its segment among" in page.locator(".sources tbody:has(.kept b) .why").first.inner_text()


def test_a_resting_records_summary_is_one_sheet_and_nothing_is_lost_in_print(extraction, show, printed):
    warnings = [f"Warning {n} {'is long enough to fill a line ' * 3}" for n in range(4)]
    first, second, *_ = printed(show(record_page(replace(extraction, warnings=warnings), "a", extraction.settings)))
    wanted = ["Warning 3", "Lead V1", "10 s", "Spectrum", "V6", "More measures"]
    assert [words for words in wanted if words not in first] == []
    assert second.count("±") == 12


def test_the_short_table_has_the_intervals_and_the_other_measures_unfold_and_print(extraction, show, printed):
    table = extraction.measures.assign(df_hz=6.0, df_low_hz=5.5, df_high_hz=7.0, harmonic_decay=1.23, tq_explained=0.7)
    table = table.assign(amplitude_mv=0.03, amplitude_low_mv=0.02, amplitude_high_mv=0.04, peak_to_peak_mv=0.09)
    table.loc["I", table.columns != "amplitude_mv"] = np.nan
    page = show(record_page(replace(extraction, measures=table), "a", extraction.settings))
    empty, row = (" ".join(text.split()) for text in page.locator(".measures tbody tr").all_inner_texts()[:2])
    assert empty == "I – – 30 – –"
    assert re.fullmatch(r"II 6.0 \(5.5–7.0\) \d+ 30 \(20–40\) 90 70", row)
    assert "6.0 Hz (5.5–7.0)" in page.inner_text(".finding")
    page.click("#measures summary")
    assert page.inner_text("#measures").count("1.23") >= 11
    printed(page)


def test_an_unsure_df_is_marked_in_its_lead_on_the_page_and_in_the_tables(extraction, show):
    measures = extraction.measures.assign(df_hz=6.0, df_low_hz=5.8, df_high_hz=6.2)
    measures.loc[["II", "V1"], "df_low_hz"] = 3.0
    unsure = replace(extraction, measures=measures, reference_lead="V1")
    page = show(record_page(unsure, "a", unsure.settings))
    assert page.locator(".measures tr:has(mark) td:first-child").all_inner_texts() == ["II", "V1"]
    assert "6.0 Hz? (3.0–6.2)" in page.inner_text(".finding")
    entry = Entry("a", "a", result=brief(describe(unsure, {"record": "a", "input": {}, "settings": {}}, [])))
    assert entry.row()["df_doubtful"] is True
    assert pd.read_csv(io.StringIO(measures_csv([entry]))).query("df_doubtful")["lead"].tolist() == ["II", "V1"]


def test_any_lead_is_enlarged_by_a_click(extraction, show):
    page = show(record_page(extraction, "a", extraction.settings))
    assert page.locator(".tabs h2:visible").all_inner_texts() == ["Lead V1"]
    for link, lead in [(".leads a >> nth=1", "II"), (".tabs nav a:visible:text-is('aVF')", "aVF")]:
        page.click(link)
        assert page.locator(".tabs h2:visible").all_inner_texts() == [f"Lead {lead}"]
        chart = page.locator(".tabs .chart:visible").last
        share = chart.locator("path.atrial").evaluate("path => path.getBBox().height") / HEIGHT
        assert share * chart.bounding_box()["height"] > 35


def test_a_signal_of_zeros_is_named_and_not_drawn(extraction, show):
    nothing = replace(extraction, atrial=0 * extraction.atrial, episodes=extraction.episodes[:0], burden=0.0)
    page = show(record_page(replace(nothing, sources=[]), "a", extraction.settings))
    assert "the extracted signal is zero" in page.inner_text(".tabs")
    assert page.locator(".strip path.rest").count() == 0
    page = show(record_page(replace(extraction, atrial=nothing.atrial), "a", extraction.settings))
    assert page.inner_text(".leads").count("±250 µV") == 12
    page = show(record_page(replace(nothing, atrial=extraction.atrial), "a", extraction.settings))
    assert "It is no finding" in page.inner_text(".tabs")
    assert page.locator(".tabs path.rest:visible").count() == 2


def test_no_frequency_is_a_finding_when_nothing_was_found(extraction, show, certain):
    sinus = afsep.extract(simulate(0, rhythm="sinus").recording, detector=certain["none"])
    page = show(record_page(sinus, "a", extraction.settings))
    assert "No fibrillatory activity found" in page.inner_text(".finding")
    assert "Hz" not in page.inner_text(".finding")
    assert not re.search("DF|[Dd]ominant", page.inner_text("main").replace("No DF is reported", ""))
    assert page.locator("path.atrial, path.mark").count() == 0


def test_a_lead_and_a_stretch_that_are_missing_stay_missing(mixture, show):
    signals = mixture.recording.signals[[1, 6, 10]].copy()
    signals[0], signals[:, 2000:2500] = 0, np.nan
    result = afsep.extract(afsep.Recording(signals, mixture.fs, ["II", "V1", "<b>"]), method="abs")
    shown = strip(result, 0, 10)
    gap = (shown.times > 4.01) & (shown.times < 4.99)
    assert np.isnan([shown.ecg[1, gap], shown.atrial[1, gap]]).all()
    assert "gave none" in show(record_page(result, "a", result.settings)).inner_text("main")


def test_the_atrial_signal_lies_on_the_ecg_between_the_beats(extraction, mixture):
    shown = strip(replace(extraction, atrial=mixture.atrial), 3.0, 4.0)
    at = np.round(shown.times * mixture.fs).astype(int)
    truth = np.interp(shown.times * mixture.fs, np.arange(5000), mixture.atrial[6])
    np.testing.assert_allclose(shown.atrial[6], truth, atol=0.005)
    tq = np.any([(a <= at) & (at < b) for a, b in extraction.tq_intervals], axis=0)
    assert np.sqrt(np.mean((shown.ecg[6] - shown.atrial[6])[tq] ** 2)) < 0.5 * mixture.atrial[6].std()


def test_hours_of_signal_give_a_small_page_with_a_timeline(holter, show):
    long = holter(720, [(3600, 7200)])
    html = record_page(long, "a", long.settings)
    assert len(html) < 1_000_000
    page = show(html)
    assert page.locator("#timeline b").all_inner_texts() == [
        "Dominant frequency, Hz",
        "Amplitude, µV RMS",
        "Detector's confidence",
    ]
    assert page.eval_on_selector("#timeline path.atrial", "path => path.getBBox().x") == pytest.approx(WIDTH / 2, abs=5)
    band = page.eval_on_selector("#timeline path.episode", "path => [path.getBBox().x, path.getBBox().width]")
    assert band == [WIDTH / 2, WIDTH / 2]
    assert "50% in 1 episode" in page.inner_text(".finding")
    assert page.locator("#episodes td").all_inner_texts()[:5] == ["1", "AF", "1:00:00", "2:00:00", "1 h 0 min"]
    assert "From 1:29:50" in page.inner_text("main")
    onset, end = page.locator(".edge h3").all_inner_texts()
    assert "Onset at 1:00:00" in onset
    assert "No end is seen" in end


def test_the_longest_episodes_ends_are_drawn_and_every_episode_is_printed(holter, show, printed):
    long = holter(200, [(60 * n + 5, 60 * n + 20 + n) for n in range(30)])
    page = show(record_page(long, "a", long.settings))
    assert "the 6 longest of the 30 episodes" in page.inner_text("main")
    assert page.locator(".edge h3").all_inner_texts()[:2] == [
        "Episode 25 · AF · Onset at 0:24:05",
        "Episode 25 · AF · End at 0:24:44",
    ]
    shaded = page.eval_on_selector_all(".edge .chart:first-child path.episode", "all => all.map(p => p.getBBox().x)")
    assert [left == WIDTH / 2 for left in shaded] == [True, False] * 6
    assert "0:29:49" in "".join(printed(page))


def test_each_rhythm_is_named_and_shaded_and_the_detector_and_selector_are_told_apart(holter, show):
    long = holter(20, [(0, 40), (40, 200)], ["af", "flutter"])
    long = replace(long, episodes=long.episodes.assign(df_hz=4.0), beats=np.arange(0, 100_000, 500))
    long = replace(long, settings=long.settings | {"detector": "ours", "selector": "lda"})
    page = show(record_page(long, "a", long.settings))
    card = page.inner_text(".finding")
    for words in ("Atrial flutter found", "250 ms conducted 4:1", "1 of flutter", "detector “ours”", "selector “lda”"):
        assert words in card
    assert page.locator("#episodes td.text").all_inner_texts() == ["AF", "Flutter"]
    assert page.eval_on_selector("#timeline path.flutter", "path => path.getBBox().x") == WIDTH / 5


def test_shorter_runs_are_listed_and_drawn_apart_from_the_episodes(holter, show):
    long = replace(holter(20, [(100, 200)]), short_runs=holter(20, [(40, 48)]).episodes)
    page = show(record_page(long, "a", long.settings))
    assert all(words in page.inner_text(".finding") for words in ("50% in 1 episode", "Runs under 30 s\n1 "))
    assert page.locator("#runs td").all_inner_texts()[:5] == ["1", "AF", "0:00:40", "0:00:48", "8 s"]
    assert page.eval_on_selector("#timeline path.run", "path => path.getBBox().x") == WIDTH / 5
    assert page.locator("#run-1 path.run").count() == 4


def test_a_given_rhythm_is_the_headline_and_the_confidence_is_the_detectors(mixture, show, certain):
    given = replace(afsep.extract(mixture.recording, rhythm="af", detector=certain["none"]), confidence=0.3)
    page = show(record_page(given, "a", given.settings))
    assert page.inner_text(".finding h2") == "Atrial fibrillation, as given"
    assert "onfidence" not in page.inner_text(".finding dl")
    assert "The detector's own result: neither AF nor flutter, confidence 0.30." in page.inner_text("#detector")


def test_the_strip_of_a_long_record_avoids_gaps(holter):
    long = holter(30, [(0, 300)])
    middles = 10 * np.arange(22)[:, None] + [3, 8]
    analysable = (np.vstack([middles, [220, 230]]) * long.fs).astype(int)
    assert typical_strip(replace(long, analysable=analysable)).start == 220


def test_a_chart_draws_a_line_where_its_values_are_and_breaks_it_at_gaps(show):
    chart = Chart((0, 10), (-1, 1)).line([2, 4, 6, 8, 10], np.array([0.5, -0.5, np.nan, 0, 0]), "ecg")
    page = show(f'<link rel="icon" href="data:,"><svg><path d="{chart.paths[0][1]}"/></svg>')
    box = page.eval_on_selector(
        "path", "p => [...['x', 'y', 'width', 'height'].map(k => p.getBBox()[k]), p.getTotalLength()]"
    )
    length = np.hypot(0.2 * WIDTH, HEIGHT / 2) + 0.2 * WIDTH
    assert box == pytest.approx([0.2 * WIDTH, HEIGHT / 4, 0.8 * WIDTH, HEIGHT / 2, length])
    assert ticks(-0.33, 0.41, 5) == pytest.approx([-0.2, 0, 0.2, 0.4])
