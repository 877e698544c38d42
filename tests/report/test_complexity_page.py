import base64

import pandas as pd
import pytest

from afsep.complexity.study import by_patient, by_stage, paired_differences
from afsep.complexity.table import COLUMNS
from afsep.report.complexity import write_complexity_page

CHANNELS = [f"CS{n}" for n in range(20)]


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_page_has_the_doubts_and_the_paired_changes_and_prints_whole(show, printed, tmp_path):
    records = pd.DataFrame({"record": [f"patient_{n}_long_file_name" for n in range(8)]}).reindex(columns=COLUMNS)
    records = records.assign(
        message="a finding", seconds=30.0, reference_lead="V1", selector="default", gamma=1, seed=0
    )
    records = records.assign(df_hz=[6, 5.1, 7, 6, 8, 6.9, 6.5, 5.5], df_hz_low=4.0, df_hz_high=9.0, amplitude_mv=0.02)
    records = records.assign(confidence=[0.6] + [0.9] * 7, doubts=["", "One doubt. | Another."] + [""] * 6)
    records = records.assign(patient=list("aabbccdd"), stage=pd.Categorical(["术前", "术后"] * 4, ["术前", "术后"]))
    records = records.assign(outcome=float("nan"), **{f"{name}_df_hz": 5.0 for name in CHANNELS})
    patients = by_patient(records)
    study = patients, by_stage(patients), paired_differences(patients)
    write_complexity_page(file := tmp_path / "c.html", records, CHANNELS, [], *study, "")

    page = show(file.read_text("utf-8"))
    assert page.locator("#records b").all_inner_texts() == [
        "The confidence is between 0.2 and 0.8.",
        "One doubt.",
        "Another.",
    ]
    assert page.locator("#records .flag").count() == 2
    assert "2 of 8" in page.inner_text(".warnings")
    changed = ["Dominant frequency (Hz)", "术前", "术后", "4", "-1.00", "-1.13", "-0.87", "< 0.001", "0.125"]
    assert page.locator("#differences .marked td").all_inner_texts() == changed
    assert ">术前<" in base64.b64decode(page.get_attribute("img", "src").partition(",")[2]).decode()
    assert "CS19" in printed(page)[-1]
