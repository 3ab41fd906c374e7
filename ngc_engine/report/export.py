"""A run for Excel and Stata, with its methods paragraph, in one folder.

Each table has its series in words, and its columns explained from glossary.csv. A row there
with no column describes its tables, and a row with no tables holds for any other table. The column
* stands for all those that are named after a series.
"""

import csv
import errno
import io
import math
import re
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter
from pandas.io.stata import StataWriter

from ngc_engine.errors import InputError, StoreError
from ngc_engine.network.result import as_written, node_labels
from ngc_engine.phrases import listing
from ngc_engine.report.paths import side_by_side
from ngc_engine.report.text import data_notes, data_title, headline, note_sections
from ngc_engine.report.text.methods import RECORDS, Methods, methods_of
from ngc_engine.runs.manifest import Manifest
from ngc_engine.runs.run import Run
from ngc_engine.store.files import scratch_folder, write_atomically

MOST_ROWS = 1_048_575  # in a sheet, under its headings
_WIDEST = 48  # characters
_EACH_SERIES = "*"
_FIGURES = "figures/contents.txt"
_FOR_A_READER = (
    "main_leads",
    "leads",
    "forecast",
    "forecast_revision",
    "study",
    "scenario",
    "nodes",
)
_FIRST_EXCEL_DAY = date(1900, 3, 1)  # that every spreadsheet counts alike
_TRUTHS = {"True": True, "False": False}

# Stata
_LONGEST_NAME, _LONGEST_LABEL = 32, 80
# pandas would rename a variable called if or in, and lose its label.
_RESERVED = StataWriter(io.BytesIO(), pd.DataFrame({"any": [0]})).RESERVED_WORDS  # type: ignore[attr-defined]
_CALENDARS = {"daily": "td", "weekly": "td", "monthly": "tm", "quarterly": "tq", "annual": "ty"}


@dataclass(frozen=True)
class Entry:
    holds: str  # series or text; empty for numbers, flags and dates
    meaning: str


@cache
def _entries() -> dict[tuple[str, str], Entry]:
    rows = csv.DictReader(Path(__file__).with_name("glossary.csv").read_text("utf-8").splitlines())
    return {
        (table, row["column"]): Entry(row["holds"], row["meaning"])
        for row in rows
        for table in row["tables"].split() or [""]
    }


def described_tables() -> dict[str, str]:
    """The most useful first."""
    return {table: entry.meaning for (table, column), entry in _entries().items() if not column}


def _topic(table: str) -> str:
    """Studies and scenarios each have a name of their own."""
    return table.partition("_")[0] if table.startswith(("study_", "scenario_")) else table


def _entries_for(table: str, columns: list[str], series: set[str]) -> dict[str, Entry]:
    """A column that a later release wrote, and this one does not know, has no meaning."""
    known, table = _entries(), _topic(table)
    each = known.get((table, _EACH_SERIES))

    def entry(column: str) -> Entry:
        if table == "scenarios" and column.startswith("If: "):
            return Entry("", "The forecast in this scenario.")
        if each and column in series:
            return each
        name = column.rstrip("_")  # which is added where a series has the column's name
        return known.get((table, name)) or known.get(("", name)) or Entry("", "")

    return {column: entry(column) for column in columns}


def _is_wide(table: str) -> bool:
    return (table, _EACH_SERIES) in _entries()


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


def tables_of(run: Run, topics: Collection[str] = ()) -> list[Table]:
    """All, or those of some `topics`. One that has changed since it was written is left out."""
    words, meanings = node_labels(run.table("nodes")), described_tables()
    words |= {name: name for name in run.manifest.settings.controls if name not in words}
    frames = dict(_stored(run, set(words), topics)) | ({} if topics else dict(_recorded(run)))
    if scenarios := [frame for name, frame in frames.items() if _topic(name) == "scenario"]:
        frames["scenarios"] = side_by_side(scenarios)
    places = {topic: place for place, topic in enumerate(meanings)}
    order = sorted(frames, key=lambda name: places.get(_topic(name), len(places)))
    return [_in_words(name, meanings.get(_topic(name), ""), frames[name], words) for name in order]


def _stored(
    run: Run, series: set[str], topics: Collection[str]
) -> Iterator[tuple[str, pd.DataFrame]]:
    for file in run.manifest.outputs:
        name, _, ending = file.rpartition(".")
        if (topics and _topic(name) not in topics) or not run.holds(file):
            continue
        if ending == "parquet":
            frame = run.table(name)
            if _is_wide(name):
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
    entries = _entries_for(table, list(cells.columns), series)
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
        name = "since_last_vintage"
        yield name, _parsed(name, table.to_csv(index=False).encode(), set())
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
    for column, entry in _entries_for(name, list(frame.columns), set(words)).items():
        columns[column], meanings[column] = frame[column], entry.meaning
        if entry.holds:
            columns[column] = cells = frame[column].astype(object).fillna("").astype(str)
            if entry.holds == "series" and any(text != code for code, text in words.items()):
                columns[label := f"{column}_in_words"] = cells.map(lambda n: words.get(n, n))
                meanings[label] = f"The series of the column {column}, in words."
    series = {
        column: words[column] for column in frame.columns if _is_wide(name) and column in words
    }
    return Table(name, meaning, pd.DataFrame(columns), meanings, series)


def _stata_files(tables: Sequence[Table], manifest: Manifest) -> dict[str, bytes]:
    """A label is cut at 80 characters, so columns.dta has each meaning in full."""
    files, rows = {}, []
    for table in tables:
        names = dict(zip(table.columns, _variable_names(table.columns), strict=True))
        labels = {}
        for column, text in table.columns.items():
            labels[names[column]] = table.series.get(column, text)
            rows.append((table.name, names[column], column, text))
        frame = table.frame.rename(columns=names)
        files[f"{table.name}.dta"] = _dta(frame, table.meaning, labels, manifest)
    glossary = pd.DataFrame(rows, columns=["file", "variable", "column", "meaning"])
    return files | {"columns.dta": _dta(glossary, "What each variable means.", {}, manifest)}


def _variable_names(columns: Iterable[str]) -> list[str]:
    names: dict[str, None] = {}
    for column in columns:
        stem = re.sub(r"[^A-Za-z0-9_]+", "_", column)
        if not stem[:1].isalpha() or stem in _RESERVED or re.fullmatch(r"str\d+", stem):
            stem = f"v_{stem}"
        name, number = stem[:_LONGEST_NAME], 1
        while name in names:
            suffix = f"_{(number := number + 1)}"
            name = stem[: _LONGEST_NAME - len(suffix)] + suffix
        names[name] = None
    return list(names)


def _dta(frame: pd.DataFrame, meaning: str, labels: dict[str, str], manifest: Manifest) -> bytes:
    columns, dates = {}, dict[Any, Any]()
    for name, cells in frame.items():
        if cells.dtype.kind == "M":
            columns[name] = cells.dt.tz_localize(None)
            dates[name] = _CALENDARS.get(manifest.preparation.frequency, "tc")
        elif pd.api.types.infer_dtype(cells) in ("string", "empty", "categorical", "mixed"):
            columns[name] = cells.astype(object).fillna("").astype(str)
        elif cells.dtype.kind in "bi":
            columns[name] = cells
        else:  # Stata has no infinity.
            columns[name] = cells.astype(float).replace([np.inf, -np.inf], np.nan)
    stream = io.BytesIO()
    pd.DataFrame(columns).to_stata(
        stream,
        version=118,
        write_index=False,
        convert_dates=dates,
        data_label=_shortened(meaning),
        variable_labels={name: _shortened(text) for name, text in labels.items()},
        time_stamp=datetime.fromisoformat(manifest.created),
    )
    return stream.getvalue()


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 3] + "..."


class _StaysOpen(io.BytesIO):
    """After a failure, xlsxwriter's archive still writes to its stream when it is collected."""

    def close(self) -> None:
        pass


def _workbook_of(
    tables: Sequence[Table], manifest: Manifest, methods: Methods, scratch: Path
) -> bytes:
    stream = _StaysOpen()
    options = {
        "constant_memory": True,
        "tmpdir": str(scratch),
        "default_date_format": "yyyy-mm-dd",
        "remove_timezone": True,
    }
    with xlsxwriter.Workbook(stream, options) as book:
        created = datetime.fromisoformat(manifest.created)
        book.set_properties({"title": data_title(manifest), "created": created})
        bold = book.add_format({"bold": True, "text_wrap": True, "valign": "top", "bottom": 1})
        prose = book.add_format({"text_wrap": True, "valign": "top"})

        def sheet(
            name: str, widths: dict[str, int], rows: Iterable[Sequence[Any]], style: Any = None
        ) -> Any:
            page = book.add_worksheet(name[:31])
            for at, (heading, width) in enumerate(widths.items()):
                page.set_column(at, at, width)
                page.write_string(0, at, heading, bold)
            page.freeze_panes(1, 0)
            for number, row in enumerate(rows, 1):
                for at, cell in enumerate(row):
                    if isinstance(cell, float) and math.isfinite(cell):  # most are
                        page.write_number(number, at, cell, style)
                        continue
                    if cell == "" if isinstance(cell, str) else pd.isna(cell):
                        continue
                    if isinstance(cell, datetime) and cell.date() < _FIRST_EXCEL_DAY:
                        cell = cell.isoformat(" ").removesuffix(" 00:00:00")
                    # `write` would take some texts for formulas or links.
                    if isinstance(cell, str) or cell in (math.inf, -math.inf):
                        page.write_string(number, at, str(cell), style)
                    else:
                        page.write(number, at, cell, style)
            return page

        listed = ((table.name, len(table.frame), table.meaning) for table in tables)
        sheet("Contents", {"sheet": 28, "rows": 10, "what it holds": 100}, listed, prose)
        explained = ((t.name, *pair) for t in tables for pair in t.explained().items())
        sheet("Columns", {"sheet": 28, "column": 24, "meaning": 100}, explained, prose)
        sheet("Methods", {"part": 14, "text": 130}, _about(manifest, methods), prose)
        for table in tables:
            rows = zip(*(cells.tolist() for _, cells in table.frame.items()), strict=True)
            page = sheet(table.name, _widths(table), rows)
            page.autofilter(0, 0, len(table.frame), table.frame.shape[1] - 1)
    return stream.getvalue()


def _about(manifest: Manifest, methods: Methods) -> list[tuple[str, str]]:
    return [
        ("Result", headline(manifest)),
        *(("Warning", text) for text in note_sections(manifest)["warnings"].paragraphs),
        ("Methods", methods.paragraph),
        *(("Reference", text) for text in methods.references),
        *(("Data", text) for text in data_notes(manifest.preparation)),
        *(("Licence", text) for text in dict.fromkeys(raw.licence for raw in manifest.inputs)),
    ]


def _widths(table: Table) -> dict[str, int]:
    """By heading. A series heads its column in words, with its code."""
    widths = {}
    for name in table.frame.columns:
        words = table.series.get(name, name)
        heading = words if words == name or words.endswith(f"({name})") else f"{words} ({name})"
        texts = [cell for cell in table.frame[name].head(200) if isinstance(cell, str)]
        widths[heading] = min(max(12, len(name) + 4, *(len(text) + 1 for text in texts)), _WIDEST)
    return widths


@dataclass(frozen=True)
class Export:
    workbook: str
    stata: str
    methods: str
    bibtex: str
    tables: list[str]
    notices: list[str]
    figures: str


@contextmanager
def _naming_the_cause(path: Path, option: str) -> Iterator[None]:
    try:
        yield
    except (OSError, StoreError, xlsxwriter.exceptions.FileCreateError) as failure:
        cause = failure if isinstance(failure, OSError) else failure.__context__
        is_full = getattr(cause, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "There is no space left. Free some" if is_full else "Close it if it is open"
        raise InputError(
            f"Cannot write {path}. {remedy}, or choose another folder with {option}."
        ) from None


def _former_files(folder: Path) -> set[str]:
    """Those of an earlier export, as it lists them itself. Anything else there is the user's."""
    try:
        tables = pd.read_stata(folder / "stata/columns.dta")["file"]
        runs = re.findall(r"\(run ([\w-]+)\)\.", (folder / "methods.txt").read_text("utf-8"))
    except Exception:  # absent, or damaged in one of many ways
        return set()
    names = {f"stata/{Path(name).name}.dta" for name in tables} | {f"{run}.xlsx" for run in runs}
    with suppress(OSError, ValueError):
        listed = (folder / _FIGURES).read_text("utf-8").split()
        names |= {f"figures/{Path(name).name}" for name in listed if Path(name).suffix}
    return names


def briefing_workbook(run: Run) -> bytes:
    """What a reader needs. The long tables are left to `export_run`."""
    return _workbook(run, tables_of(run, _FOR_A_READER))


def _workbook(run: Run, tables: Sequence[Table]) -> bytes:
    with _naming_the_cause(Path(tempfile.gettempdir()), "TMPDIR"), scratch_folder() as scratch:
        return _workbook_of(tables, run.manifest, _methods(run), scratch)


def _methods(run: Run) -> Methods:
    return methods_of(run.manifest, {name: run.read(name) for name in RECORDS if run.holds(name)})


def export_run(run: Run, folder: Path) -> Export:
    manifest, tables = run.manifest, tables_of(run)
    methods = _methods(run)
    short = [table for table in tables if len(table.frame) <= MOST_ROWS]
    names = f"{manifest.run_id}.xlsx", "stata", "methods.txt", "references.bib"
    files = {
        names[0]: _workbook(run, short),
        **{f"{names[1]}/{name}": file for name, file in _stata_files(tables, manifest).items()},
        names[2]: "\n\n".join([methods.paragraph, *methods.references]).encode() + b"\n",
        names[3]: methods.bibtex.encode(),
    }
    drawn = [n for n in manifest.outputs if n.endswith((".png", ".svg", ".tex")) and run.holds(n)]
    files |= {f"figures/{name}": run.read(name) for name in drawn}
    files[_FIGURES] = "".join(f"{name}\n" for name in drawn).encode()
    former = _former_files(folder) - files.keys()
    for name, content in files.items():
        with _naming_the_cause(folder / name, "--to"):
            write_atomically(folder / name, content)
    for name in former:
        with _naming_the_cause(folder / name, "--to"):
            (folder / name).unlink(missing_ok=True)

    found, notices = [table.name for table in tables], []
    if long := [table.name for table in tables if len(table.frame) > MOST_ROWS]:
        notices.append(f"Too long for a sheet, and so written only for Stata: {listing(long)}.")
    faulty = [Path(file) for file in run.faulty_files() if file.endswith((".csv", ".parquet"))]
    if lost := [file.name for file in faulty if file.stem not in found]:
        notices.append(f"Left out, as changed or removed since it was written: {listing(lost)}.")
    workbook, stata, text, bibtex = (str(folder / name) for name in names)
    return Export(workbook, stata, text, bibtex, found, notices, str(folder / "figures"))
