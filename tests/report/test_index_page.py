import pytest

from afsep.report.cohort import cohort_page
from afsep.results.summary import Entry

TREMOR = "There is a tremor at the limb electrodes: it can mimic f-waves, or hide them."


def done(name, confidence, *warnings, **settings):
    result = {"found": confidence >= 0.5, "confidence": confidence, "warnings": warnings, "finding": "a finding"}
    result |= {"reference_lead": "V1", "doubts": [warning for warning in warnings if warning == TREMOR]}
    return Entry(name, name, result=result | {"settings": {"method": "auto", "models_sha256": "1"} | settings})


@pytest.mark.parametrize("width", [1280, 360])
def test_failures_and_doubts_come_first_with_their_reasons_and_every_finding_is_counted(show, width):
    entries = [done("sinus", 0.02, "regular"), done("af", 0.97), done("warned", 0.95, TREMOR), done("unsure", 0.45)]
    page = show(cohort_page([*entries, Entry("later", "later"), Entry("bad", "bad", "refused", "cut short")]), width)
    assert page.locator("td:first-child").all_inner_texts() == ["bad", "unsure", "warned", "af", "sinus"]
    assert page.locator("td b").all_inner_texts() == ["The confidence is between 0.2 and 0.8.", TREMOR]
    assert page.locator(".finding dd").all_inner_texts() == ["2 1 of them doubtful"] * 2 + ["1", "1"]
    assert page.locator("td:nth-child(2)").all_inner_texts() == ["refused", "Neither", "AF", "AF", "Neither"]
    assert "later" in page.inner_text("main")
    assert page.locator("mark, .warnings").count() == 0


def test_flutter_is_counted_and_has_its_cycle_length_and_conduction_ratio(show):
    entries = [done(name, 0.9) for name in ("af", "both", "flutter")]
    for entry, rhythm in zip(entries[1:], ("af", "flutter"), strict=True):
        entry.result.update(rhythm=rhythm, cycle_length_ms=249.8, conduction_ratio=4.0)
    page = show(cohort_page(entries))
    rhythms = [" ".join(text.split()) for text in page.locator("td:nth-child(2)").all_inner_texts()]
    assert rhythms == ["AF", "AF flutter: 250 ms, 4:1", "Flutter 250 ms, 4:1"]
    assert page.locator(".finding dd").all_inner_texts() == ["3", "1"]


def test_rows_with_other_settings_say_how_they_differ_and_all_is_printed(show, printed):
    usual = [done(f"record {n}", 0.9, TREMOR, f"warning {n}", annotations_sha256=str(n)) for n in range(25)]
    page = show(cohort_page([done("a_" * 70, 0.9, method="abs", fs=250), *usual, done("old", 0.9, models_sha256="0")]))
    assert page.locator("mark").all_inner_texts() == [
        "Other settings: method: abs · fs: 250.",
        "Other settings: models: not the same.",
    ]
    assert "2 of the 27 results" in page.inner_text(".warnings")
    assert len(printed(page)) > 1


def test_the_counts_and_the_burden_follow_the_reviewer_and_the_detector_stands_apart(show):
    added, cleared = (done(name, p, annotations="rev") for name, p in (("added", 0.3), ("cleared", 0.9)))
    added.result.update(reviewed=True, found=True, episodes=1, burden=0.1, detected={"rhythm": "none", "burden": 0.0})
    cleared.result.update(reviewed=True, found=False, episodes=0, burden=0.0, detected={"rhythm": "af", "burden": 0.5})
    (brief := done("brief", 0.1)).result.update(episodes=0, burden=0.0, short_runs=2)
    page = show(cohort_page([added, cleared, brief]))
    assert page.locator(".finding dd").all_inner_texts() == ["1 1 of them reviewed", "2 1 of them reviewed"]
    assert [" ".join(text.split()[:-3]) for text in page.locator("tbody tr").all_inner_texts()] == [
        "added AF reviewed 1 10.0 0.30 it found neither",
        "cleared Neither reviewed 0 0.0 0.90 it found AF, 50.0%",
        "brief Neither 0 2 shorter runs 0.0 0.10",
    ]
    assert page.locator("mark, .warnings, td b").count() == 0
