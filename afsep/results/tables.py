"""measures.csv, with a row for each record and lead; and a long record's trend.csv, with a row a minute."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from afsep.leads import standard_name
from afsep.results.document import STORED_MEASURES, Document, plain
from afsep.results.summary import Entry, as_csv, df_doubtful

if TYPE_CHECKING:
    from afsep.pipeline.result import Result

MEASURES, TREND = "measures.csv", "trend.csv"
TREND_SECONDS = 60.0  # a longer record gets its trend by the minute as a file
VERSION = 1  # of both
_OF_RECORD = ("found", "rhythm", "doubtful")
_LATER = ("reviewed", "df_doubtful")  # new columns go last, for readers that count


def measures_csv(entries: Sequence[Entry]) -> str:
    """A record in which nothing was found has its rows too, with empty measures; one that was not analysed has none."""
    columns = ("record", "lead", "channel", "headline", *_OF_RECORD, *STORED_MEASURES, "version", *_LATER)
    return as_csv(columns, (row for entry in entries for row in _lead_rows(entry)))


def trend_csv(extraction: "Result") -> str:
    table = extraction.trend.assign(lead=_standard(extraction.reference_lead), version=VERSION)
    return as_csv(list(table), plain(table.to_dict("records")))


def _lead_rows(entry: Entry) -> Iterator[Document]:
    if not entry.result:
        return
    summary = entry.row()
    shared = {"record": entry.name, "version": VERSION} | {column: summary[column] for column in _OF_RECORD}
    shared["reviewed"] = entry.reviewed
    for channel, values in entry.result["by_lead"].items():
        names = {"lead": _standard(channel), "channel": channel, "headline": channel == summary["lead"]}
        measures = dict(zip(STORED_MEASURES, values, strict=True))
        yield shared | names | measures | {"df_doubtful": df_doubtful(measures["df_low_hz"], measures["df_high_hz"])}


def _standard(channel: str) -> str:
    return standard_name(channel) or channel
