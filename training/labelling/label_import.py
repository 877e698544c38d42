"""Merging the tables that the labelling page exports into a data set's labels."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd

from afsep.errors import InputError
from afsep.io.text.encoding import encoding_of, head
from afsep.io.text.names import one_spelling
from afsep.io.text.tables import read_table
from afsep.training.datasets.store import add_labels, check_labels, load_dataset, read_labels, standing_labels
from afsep.training.labelling.label_queue import source_ids


@dataclass
class Merged:
    """What an import did. Sources go by the ids of the page."""

    added: int = 0
    unchanged: int = 0
    changed: list[str] = field(default_factory=list)  # labellers' changes of mind, a sentence each
    outdated: list[str] = field(default_factory=list)  # rows that their labeller has since corrected
    unknown: list[str] = field(default_factory=list)  # rows whose source is not in the data set
    disagreements: list[str] = field(default_factory=list)  # in the whole data set, after the import
    n_shared: int = 0  # sources that several people labelled


def import_labels(folder: str | os.PathLike[str], files: Sequence[Path], labeller: str | None = None) -> Merged:
    """Append what is new in `files` to the data set's labels; nothing at all if one of them is refused.

    `labeller` stands in where a row names none.
    """
    sources = load_dataset(folder, people=False).sources
    ids = dict(zip(sources["source"], source_ids(sources), strict=True))
    names = {id_: name for name, id_ in ids.items()}
    log, merged, tables = read_labels(folder), Merged(), []
    for file in files:
        rows = _read(file, labeller)
        known = rows["source"].str.lower().map(names).fillna(rows["source"].where(rows["source"].isin(ids)))
        strays = rows.loc[known.isna(), "source"]
        if len(strays) == len(rows):
            raise InputError(
                f"{folder} has none of the sources in {file.name}, such as {strays.iloc[0]!r}; "
                "import it into the data set that its page was made from"
            )
        merged.unknown += [f"line {line} of {file.name}: {source!r}" for line, source in strays.items()]
        tables.append(rows.assign(source=known).dropna(subset="source"))

    rows = pd.concat(tables)
    rows["labeller"] = one_spelling([*log["labeller"], *rows["labeller"]])[len(log) :]
    if len(fresh := _news(rows, log, ids, merged)):
        pairs, now = list(zip(fresh["source"], fresh["label"], strict=True)), _stamp(datetime.now(UTC))
        add_labels(folder, pairs, list(fresh["labeller"]), [time or now for time in fresh["time"]])
    _compare(folder, ids, merged)
    return merged


def _read(file: Path, labeller: str | None) -> pd.DataFrame:
    """The rows that hold a label: source, label, labeller, time ("" if unknown) and their place."""
    table = read_table(file, required=("source", "label")).rename(columns=str.lower)
    table = table.loc[:, ~table.columns.duplicated()].rename(columns={"labeler": "labeller"})
    table = table[table["label"] != ""]
    if not len(table):
        raise InputError(f"{file.name} holds no labels; label some sources, then export again")
    blank = pd.Series("", table.index)
    people = table.get("labeller", blank).map(lambda name: " ".join((name or labeller or "").split()))
    if (people == "").any():
        raise InputError(f"line {people.eq('').idxmax()} of {file.name} names no labeller; add one, or give --labeller")
    if (garbled := table.get("labeller", blank).apply(_garbled, encoding=encoding_of(head(file)))).any():
        line = garbled.idxmax()
        raise InputError(f"line {line} of {file.name}: the name {people[line]!r} is garbled; save as CSV UTF-8")
    return pd.DataFrame(
        {
            "source": table["source"],
            "label": check_labels(table["label"], file.name),
            "labeller": people,
            "time": table.get("time", blank).map(_time),
            "place": [f"line {line} of {file.name}" for line in table.index],
        }
    )


def _garbled(name: str, encoding: str) -> bool:
    """Whether a legacy code page has ruined a name, which would then count as another person's."""
    if encoding == "utf-8-sig":  # as the page exports it, so the name is as it was typed
        return False
    # Another alphabet's code page, when read as the Western one, gives little but accented letters.
    is_foreign = encoding == "cp1252" and sum(not letter.isascii() for letter in name) > max(len(name) / 2, 2)
    return "\ufffd" in name or "??" in name or is_foreign


def _news(rows: pd.DataFrame, log: pd.DataFrame, ids: dict[str, str], merged: Merged) -> pd.DataFrame:
    """The rows that say something new; each is counted in `merged`. Of one person's labels, the last given stands."""
    rows = rows.sort_values("time", kind="stable").drop_duplicates(["source", "labeller", "time", "label"])
    if len(torn := rows[rows.duplicated(["source", "labeller", "time"], keep=False)]):
        first, second = torn.sort_values(["source", "labeller"], kind="stable")["place"].iloc[:2]
        raise InputError(f"{first} and {second} give one labeller's source two labels; remove one of them")
    rows = rows.drop_duplicates(["source", "labeller"], keep="last")
    history = list(zip(log["source"], log["labeller"], log["label"], log["time"].map(_time), strict=True))
    seen, last = set(history), {(source, name): (label, time) for source, name, label, time in history}
    fresh = []
    for row in rows.itertuples():
        label, time = last.get((row.source, row.labeller), ("", ""))
        old = bool(row.time) and (row.time < time or (row.source, row.labeller, row.label, row.time) in seen)
        fresh.append(row.label != label and not old)
        if row.label == label:
            merged.unchanged += 1
        elif old:
            merged.outdated.append(f"{row.place}: {row.label}, but {row.labeller} later chose {label or 'no label'}")
        elif label:
            merged.changed.append(f"{ids[row.source]}: {row.labeller} changed {label} to {row.label}")
        else:
            merged.added += 1
    return rows[fresh]


def _compare(folder: str | os.PathLike[str], ids: dict[str, str], merged: Merged) -> None:
    standing = standing_labels(read_labels(folder))
    shared = standing[standing.duplicated("source", keep=False)]
    merged.n_shared = shared["source"].nunique()
    disputed = shared[shared.groupby("source")["label"].transform("nunique") > 1]
    if len(disputed):
        used = load_dataset(folder).sources.set_index("source")["label"]
        for source, votes in disputed.groupby("source"):
            opinions = ", ".join(votes["label"] + " (" + votes["labeller"] + ")")
            outcome = f"training uses {used[source]}" if used[source] else "training leaves it out"
            merged.disagreements.append(f"{ids[source]} ({source}): {opinions}; {outcome}")


def _time(text: str) -> str:
    """An ISO 8601 time in one form that sorts, or "" if a spreadsheet has rewritten it."""
    with suppress(ValueError, OverflowError):
        if (time := datetime.fromisoformat(text)).tzinfo:
            return _stamp(time)
    return ""


def _stamp(time: datetime) -> str:
    return time.astimezone(UTC).isoformat(timespec="seconds")
