import re
from dataclasses import replace

import numpy as np
import pytest

import afsep
from afsep.report.cohort import cohort_page
from afsep.report.record import record_page
from afsep.report.strip import strip
from afsep.report.svg import HEIGHT, WIDTH, Chart, ticks
from afsep.results.summary import Entry
from afsep.simulate import simulate


@pytest.fixture(scope="module")
def mixture():
    return simulate(0, df_hz=6.0, atrial_mv=0.08, noise_mv=0.003)


@pytest.fixture(scope="module")
def extraction(mixture):
    return afsep.extract(mixture.recording)


@pytest.fixture
def show(browser, tmp_path):
    """Open a page, and check that it asks for nothing, raises nothing and fits its window."""

    def open_page(html, width=1280):
        path, page, events = tmp_path / "page.html", browser.new_page(viewport={"width": width, "height": 800}), []
        path.write_text(html, encoding="utf-8")
        page.on("request", lambda request: events.append(request.url))
        page.on("console", lambda message: events.append(message.text))
        page.goto(path.as_uri())
        assert events == [path.as_uri()]
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert not re.search(r"\b(nan|None|inf)\b(?! found| are)", page.inner_text("body"))
        return page

    return open_page


@pytest.mark.parametrize("width", [1280, 360])
def test_the_finding_comes_first_and_every_source_is_listed(extraction, show, width):
    page = show(record_page(replace(extraction, warnings=["<i>odd</i>"]), "a", extraction.settings), width)
    card = page.locator(".finding")
    assert "Fibrillatory activity found" in card.inner_text()
    assert f"{extraction.measures.loc['V1', 'df_hz']:.1f} Hz" in card.inner_text()
    assert card.bounding_box()["y"] < 150
    assert page.inner_text(".warnings") == "<i>odd</i>"
    assert "not a medical device" in page.inner_text("main")
    assert page.locator(".sources tbody tr").count() == len(extraction.sources)
    assert page.locator(".sources td > b").count() == sum(source.selected for source in extraction.sources)
    assert page.locator(".leads svg").count() == 12


def test_no_frequency_is_a_finding_when_nothing_was_found(extraction, show):
    sinus = afsep.extract(simulate(0, rhythm="sinus").recording)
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


def test_hours_of_signal_give_a_small_page_with_a_timeline(extraction, mixture, show):
    repeats, n = 720, extraction.atrial.shape[1]
    long = replace(
        extraction,
        atrial=np.tile(extraction.atrial[6:7], repeats),
        leads=("V1",),
        sources=[replace(s, start=s.start + 10 * k) for k in range(repeats) for s in extraction.sources],
        record=afsep.Recording(np.tile(mixture.recording.signals[6], repeats), mixture.fs, ["V1"]),
        piece_limits=n * (np.arange(repeats)[:, None] + [0, 1]),
        piece_confidences=np.repeat([0.1, 0.9], repeats // 2),
        episodes=extraction.episodes.assign(start_s=3600.0, stop_s=7200.0),
        burden=0.5,
    )
    html = record_page(long, "a", long.settings)
    assert len(html) < 1_000_000
    page = show(html)
    assert page.locator("#timeline b").all_inner_texts() == [
        "Dominant frequency, Hz",
        "Amplitude, µV RMS",
        "Confidence",
    ]
    assert page.eval_on_selector("#timeline path.atrial", "path => path.getBBox().x") == pytest.approx(WIDTH / 2, abs=5)
    band = page.eval_on_selector("#timeline path.episode", "path => [path.getBBox().x, path.getBBox().width]")
    assert band == [WIDTH / 2, WIDTH / 2]
    assert "50% in 1 episode" in page.inner_text(".finding")
    assert page.locator("#episodes td").all_inner_texts()[:3] == ["1 h 0 min", "2 h 0 min", "1 h 0 min"]
    assert "From 1 h 29 min 50 s" in page.inner_text("main")


@pytest.mark.parametrize("width", [1280, 360])
def test_the_index_puts_failures_and_doubts_first(show, width):
    def done(name, confidence, *warnings):
        result = {"found": confidence >= 0.5, "confidence": confidence, "warnings": warnings, "finding": "a finding"}
        doubts = [warning for warning in warnings if warning == "tremor"]
        return Entry(name, name, result=result | {"reference_lead": "V1", "doubts": doubts})

    entries = [
        done("sinus", 0.02, "regular"),
        done("af", 0.97, "two leads"),
        done("warned", 0.95, "tremor"),
        done("unsure", 0.45),
    ]
    page = show(cohort_page([*entries, Entry("later", "later"), Entry("bad", "bad", "refused", "cut short")]), width)
    assert page.locator("td:first-child").all_inner_texts() == ["bad", "unsure", "warned", "af", "sinus"]
    assert "later" in page.inner_text("main")


def test_a_chart_draws_a_line_where_its_values_are_and_breaks_it_at_gaps(show):
    chart = Chart((0, 10), (-1, 1)).line([2, 4, 6, 8, 10], np.array([0.5, -0.5, np.nan, 0, 0]), "ecg")
    page = show(f'<link rel="icon" href="data:,"><svg><path d="{chart.paths[0][1]}"/></svg>')
    box = page.eval_on_selector(
        "path", "p => [...['x', 'y', 'width', 'height'].map(k => p.getBBox()[k]), p.getTotalLength()]"
    )
    length = np.hypot(0.2 * WIDTH, HEIGHT / 2) + 0.2 * WIDTH
    assert box == pytest.approx([0.2 * WIDTH, HEIGHT / 4, 0.8 * WIDTH, HEIGHT / 2, length])
    assert ticks(-0.33, 0.41, 5) == pytest.approx([-0.2, 0, 0.2, 0.4])


def test_an_extraction_plots_itself(extraction):
    from matplotlib import pyplot

    figure = extraction.plot(start=2, seconds=3)
    figure.canvas.draw()
    pyplot.close(figure)
    times, atrial = figure.axes[0].lines[1].get_data()
    assert (times[0], times[-1]) == pytest.approx((2, 5))
    expected = np.interp(times * extraction.fs, np.arange(5000), extraction.atrial[6])
    np.testing.assert_allclose(atrial, expected, atol=0.005)
    with pytest.raises(afsep.InputError, match="lasts 10 s"):
        extraction.plot(start=60)


def test_the_notebook_display_shows_the_finding_and_styles_nothing_else(extraction, show):
    rebuilt = extraction.rebuild([n for n, source in enumerate(extraction.sources) if source.selected])
    page = show(f'<meta charset="utf-8"><link rel="icon" href="data:,"><body>{rebuilt._repr_html_()}')
    assert "Atrial sources chosen by the user" in page.inner_text(".finding")
    assert page.locator("path.atrial").count() == 2
    selectors = page.evaluate("[...document.styleSheets[0].cssRules].map(rule => rule.selectorText ?? '.afsep')")
    assert all(part.strip().startswith(".afsep") for selector in selectors for part in selector.split(","))
