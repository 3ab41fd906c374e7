"""Files that are given by hand: add them to the store, or say what a run would make of one.

Adding is for machines without internet. Inspecting stores and estimates nothing.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ngc_engine import months
from ngc_engine.data import Recipe
from ngc_engine.data.panel.build import cut
from ngc_engine.data.panel.choices import deflated, requested_rows
from ngc_engine.data.panel.cleaning import filling_warnings
from ngc_engine.data.panel.coding import coded, is_testable
from ngc_engine.data.panel.model import in_words
from ngc_engine.data.reading.formats import open_grid
from ngc_engine.data.reading.frequency import period_labels
from ngc_engine.data.reading.grid import find_layout
from ngc_engine.data.reading.series import reading
from ngc_engine.data.reading.tables import read_table
from ngc_engine.data.reading.timeline import find_timeline
from ngc_engine.data.sources import fred_series, keeping
from ngc_engine.data.sources.fred_databases import FRED_MD, FRED_QD
from ngc_engine.data.sources.fred_files import names_series_of
from ngc_engine.data.sources.keeping import Dataset, Received, label_in, read_file
from ngc_engine.data.sources.own_tables import ADDED_DATASET, TABLE_DATASET
from ngc_engine.data.sources.uk_files import has_area_codes, stated_series
from ngc_engine.data.sources.uk_hpi import CPI_DATASET, UK_HPI
from ngc_engine.errors import InputError, OptionNeededError
from ngc_engine.phrases import option
from ngc_engine.settings import Selection
from ngc_engine.store.vintages import Fetched, Vintages

_PUBLISHED = (FRED_MD.dataset, FRED_QD.dataset, UK_HPI.dataset, CPI_DATASET, fred_series.DATASET)
_DATASETS = {dataset.name: dataset for dataset in (*_PUBLISHED, TABLE_DATASET)}


def import_file(
    path: Path, vintages: Vintages, name: str | None = None, label: str | None = None
) -> Fetched:
    """Store a publisher's file, or every vintage in a ZIP archive, as if downloaded."""
    if name == ADDED_DATASET.name:  # Both are found by hash.
        name = TABLE_DATASET.name
    dataset, file = _DATASETS.get(name or ""), read_file(path)
    lost = [raw for raw in vintages.list() if raw.sha256 == file.sha256 and not vintages.holds(raw)]
    for raw in lost:
        vintages.put_back(raw, file.content)
    if lost:
        notice = f"{file.name} replaced a lost or damaged copy."
        return Fetched(inputs=tuple(lost), notices=(notice,))
    if name and name not in _DATASETS:
        raise InputError(f"Files cannot be added to {name!r}. Choose from: {', '.join(_DATASETS)}.")
    if dataset is fred_series.DATASET:
        return fred_series.import_file(file, label, vintages)
    label = label and months.checked(label)
    if dataset is TABLE_DATASET:
        return _import_table(file, vintages)
    if keeping.is_archive(file):
        return _import_archive(file, vintages, dataset, label)
    return _import(file, vintages, dataset, label)


def _import(
    file: Received, vintages: Vintages, dataset: Dataset | None, label: str | None
) -> Fetched:
    dataset = dataset or _recognised(file)
    fetched = dataset.from_publisher(file, label, vintages)
    fetched = fetched.noting(*keeping.rejection_notices(fetched.inputs[0], vintages))
    found = fetched.inputs[0].vintage
    # The ONS names a file for the day of its release, which is never its last month.
    if dataset is CPI_DATASET or label_in(file.name) in (None, found):
        return fetched
    return fetched.noting(
        f"Despite its name, {file.name} was stored as {found}, which its last row implies."
    )


def _import_archive(
    archive: Received, vintages: Vintages, dataset: Dataset | None, label: str | None
) -> Fetched:
    """One faulty member does not keep out the other vintages."""
    keeping.check_archive(archive)
    results, problems = [], []
    for member in keeping.members(archive, label):
        try:
            results.append(_import(member, vintages, dataset, label))
        except InputError as problem:
            problems.append(f"Skipped a member. {problem}")
    if not results:
        wanted = f"file for {label}" if label else "vintage"
        reason = problems[0] if problems else "Give a publisher's archive of CSV files."
        raise InputError(f"{archive.name} holds no usable {wanted}. {reason}")
    return Fetched(
        inputs=tuple(sorted((r.inputs[0] for r in results), key=lambda raw: raw.vintage)),
        notices=(*(notice for result in results for notice in result.notices), *problems),
    )


def _import_table(file: Received, vintages: Vintages) -> Fetched:
    """A manifest finds its table by hash, and supplies the options that reading it may need."""
    try:
        label = TABLE_DATASET.label_of(file, None, vintages)
    except OptionNeededError:
        label = "unread"
    return Fetched(inputs=(TABLE_DATASET.add(file, label, vintages, official=False),))


def _recognised(file: Received) -> Dataset:
    with reading(file.name):
        grid = open_grid(file.content, Selection(), lambda grid: names_series_of("fred-md", grid))
        if stated_series(grid):
            return CPI_DATASET
        if has_area_codes(grid):
            return UK_HPI.dataset
        if names_series_of("fred-md", grid) or names_series_of("fred-qd", grid):
            is_quarterly = find_timeline(find_layout(grid), Selection()).frequency == "quarterly"
            return (FRED_QD if is_quarterly else FRED_MD).dataset
        raise InputError(
            "it is not a file of FRED-MD, FRED-QD, the UK HPI or the ONS's CPI. Say what it is "
            "with --source, or analyse a table of your own with: ngcflow run PATH"
        )


@dataclass(frozen=True)
class SeriesFacts:
    name: str
    first: str | None  # the periods of its first and last value
    last: str | None
    values: int
    gaps: int  # between the two
    filled: int  # periods of a run's window that would be filled from the other series
    code: int
    stationary: bool | None  # under that code; None if it has too few values to test
    suggested_code: int | None
    suggestion: str | None  # that code in words


@dataclass(frozen=True)
class Inspection:
    file: str
    layout: str
    frequency: str
    start: str
    end: str
    periods: int
    series: list[SeriesFacts]
    left_out: dict[str, str]  # series that a run would drop, and why
    notices: list[str]
    warnings: list[str]
    codes_option: str | None  # the suggestions, to paste
    problem: str | None  # what would stop a run


def inspect_table(settings: Selection) -> Inspection:
    file = read_file(settings.source)
    table = deflated(read_table(file.content, file.name, settings), settings)
    levels, _, suggestions = coded(table, settings, checks_trends=True)
    dropped, warnings, problem = list(levels.dropped), list(levels.warnings), None
    gaps: dict[Hashable, int] = {}
    try:
        taken = cut(levels, settings, Recipe())
        dropped += taken.sparse
        warnings += (
            text.replace(" was ", " would be ") for text in filling_warnings(taken.observed)
        )
        gaps = taken.observed.isna().sum().to_dict()
    except InputError as refusal:
        problem = str(refusal)
    labels = period_labels(levels.frame.index, levels.frequency)
    rows = requested_rows(levels.frame.index, levels.frequency, settings.start, settings.end)
    window = slice(*rows)

    def facts(name: str) -> SeriesFacts:
        held, better = np.flatnonzero(levels.frame[name].notna()), suggestions.get(name)
        code = levels.codes.get(name, 1)
        is_tested = is_testable(levels.frame[name].to_numpy(), code, window)
        return SeriesFacts(
            name=name,
            first=labels[held[0]] if len(held) else None,
            last=labels[held[-1]] if len(held) else None,
            values=len(held),
            gaps=int(held[-1] - held[0]) + 1 - len(held) if len(held) else 0,
            filled=gaps.get(name, 0),
            code=code,
            stationary=name not in suggestions if is_tested else None,
            suggested_code=better,
            suggestion=in_words(better, levels.frequency) if better else None,
        )

    entries = [f"{n}:{suggestions[n]}" for n in levels.frame.columns if suggestions.get(n)]
    return Inspection(
        file=file.name,
        layout=levels.layout,
        frequency=levels.frequency,
        start=labels[0],
        end=labels[-1],
        periods=len(labels),
        series=[facts(name) for name in levels.frame.columns],
        left_out={omission.name: omission.reason for omission in dropped},
        notices=list(levels.notices),
        warnings=warnings,
        codes_option=option("--codes", *entries) if entries else None,
        problem=problem,
    )
