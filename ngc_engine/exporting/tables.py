"""Gather a run's tables, each with its series in words and its columns explained."""

import io
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from ngc_engine.exporting.glossary import Entry, described_tables, entries_for, is_wide
from ngc_engine.network.export import as_written
from ngc_engine.network.result import node_labels
from ngc_engine.runs.run import Run

_TRUTHS = {"True": True, "False": False}


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    frame: pd.DataFrame
    columns: dict[str, str]  # the meaning of each
    series: dict[str, str]  # the columns that are named after a series, each in words

    def explained(self) -> dict[str, str]:
        """One line does for all the columns that are named after a series."""
        return {
            "one for each series" if column in self.series else column: meaning
            for column, meaning in self.columns.items()
        }


def tables_of(run: Run) -> list[Table]:
    """A table that was edited or removed since it was written is left out."""
    words, meanings = node_labels(run.table("nodes")), described_tables()
    words |= {name: name for name in run.manifest.settings.controls if name not in words}
    frames = dict(_stored(run, set(words))) | dict(_recorded(run))
    order = [name for name in dict.fromkeys([*meanings, *frames]) if name in frames]
    return [_in_words(name, meanings.get(name, ""), frames[name], words) for name in order]


def _stored(run: Run, series: set[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    for file in filter(run.holds, run.manifest.outputs):
        name, _, ending = file.rpartition(".")
        if ending == "parquet":
            frame = run.table(name)
            if is_wide(name):
                label = str(frame.index.name or "period")
                while label in series:
                    label += "_"
                frame = frame.reset_index(names=label)
            yield name, frame
        elif ending == "csv" and not run.holds(f"{name}.parquet") and run.read(file).strip():
            yield name, _parsed(name, run.read(file), series)


def _parsed(table: str, content: bytes, series: set[str]) -> pd.DataFrame:
    """As text first, so that series named 007, NA or True stay so."""
    cells = pd.read_csv(io.BytesIO(content), dtype=str, na_filter=False, encoding="utf-8-sig")
    cells = cells.rename(columns=as_written)
    entries = entries_for(table, list(cells.columns), series)
    return pd.DataFrame({name: _typed(cells[name], entry) for name, entry in entries.items()})


def _typed(cells: pd.Series, entry: Entry) -> pd.Series:
    if not entry.holds:
        if len(cells) and cells.isin(list(_TRUTHS)).all():
            return cells.map(_TRUTHS)
        with suppress(ValueError):
            return cells.replace("", "nan").astype(float)
    return cells.map(as_written)


def _recorded(run: Run) -> Iterator[tuple[str, pd.DataFrame]]:
    """The tables that a run keeps as JSON."""
    if (change := run.change()) and (rows := change.rows()):
        table = pd.DataFrame(rows).rename(columns=lambda name: name.replace(" ", "_"))
        yield (
            "since_last_vintage",
            _parsed("since_last_vintage", table.to_csv(index=False).encode(), set()),
        )
    if calibration := run.calibration():
        rates = [
            each.rule.model_dump() | each.model_dump(exclude={"rule"})
            for each in calibration.results
        ]
        if calibration.group_edges:
            rates.append({"procedure": "group_edges", **calibration.group_edges.model_dump()})
        table = pd.DataFrame(rates)
        counts = table["replications"].astype(float).fillna(calibration.replications)
        yield "calibration", table.assign(replications=counts)
        if calibration.placebos:
            yield "placebos", pd.DataFrame([each.model_dump() for each in calibration.placebos])


def _in_words(name: str, meaning: str, frame: pd.DataFrame, words: Mapping[str, str]) -> Table:
    columns, meanings = {}, {}
    for column, entry in entries_for(name, list(frame.columns), set(words)).items():
        columns[column], meanings[column] = frame[column], entry.meaning
        if entry.holds:
            columns[column] = cells = frame[column].astype(object).fillna("").astype(str)
            if entry.holds == "series" and any(text != code for code, text in words.items()):
                columns[label := f"{column}_in_words"] = cells.map(lambda n: words.get(n, n))
                meanings[label] = f"The series of the column {column}, in words."
    series = {
        column: words[column] for column in frame.columns if is_wide(name) and column in words
    }
    return Table(name, meaning, pd.DataFrame(columns), meanings, series)
