"""Add files to the store by hand, for machines without internet."""

from pathlib import Path

from ngc_engine import months
from ngc_engine.errors import InputError, OptionNeededError
from ngc_engine.settings import Selection
from ngc_engine.sources.fred import series as fred
from ngc_engine.sources.fred.addresses import FRED_MD, FRED_QD
from ngc_engine.sources.fred.file import names_series_of
from ngc_engine.sources.obtaining.keeping import Dataset
from ngc_engine.sources.obtaining.local import (
    Received,
    check_archive,
    is_archive,
    label_in,
    members,
    read_file,
)
from ngc_engine.sources.obtaining.rejected import rejection_notices
from ngc_engine.sources.table import added
from ngc_engine.sources.table import fetching as table
from ngc_engine.sources.uk import cpi as ons_cpi
from ngc_engine.sources.uk import hpi as uk_hpi
from ngc_engine.sources.uk.cpi_file import stated_series
from ngc_engine.sources.uk.hpi_file import has_area_codes
from ngc_engine.store.provenance import Fetched, RawFile
from ngc_engine.store.vintages import Vintages
from ngc_engine.tables.formats import open_grid
from ngc_engine.tables.layout import find_layout
from ngc_engine.tables.series import reading
from ngc_engine.tables.timeline import find_timeline

_DATASETS = {
    dataset.name: dataset
    for dataset in (
        FRED_MD.dataset,
        FRED_QD.dataset,
        uk_hpi.DATASET,
        ons_cpi.DATASET,
        fred.DATASET,
        table.DATASET,
    )
}


def import_file(
    path: Path, vintages: Vintages, name: str | None = None, label: str | None = None
) -> Fetched:
    """Store a publisher's file, or every vintage in a ZIP archive, as if downloaded."""
    name = table.DATASET.name if name == added.DATASET.name else name  # Both are found by hash.
    dataset, file = _DATASETS.get(name or ""), read_file(path)
    if repaired := _repair(file, vintages):
        return Fetched(inputs=repaired, notices=(f"{file.name} replaced a lost or damaged copy.",))
    if name and name not in _DATASETS:
        raise InputError(f"Files cannot be added to {name!r}. Choose from: {', '.join(_DATASETS)}.")
    if dataset is fred.DATASET:
        return fred.import_file(file, label, vintages)
    label = label and months.checked(label)
    if dataset is table.DATASET:
        return _import_table(file, vintages)
    if is_archive(file):
        return _import_archive(file, vintages, dataset, label)
    return _import(file, vintages, dataset, label)


def _repair(file: Received, vintages: Vintages) -> tuple[RawFile, ...]:
    lost = [raw for raw in vintages.list() if raw.sha256 == file.sha256 and not vintages.holds(raw)]
    for raw in lost:
        vintages.put_back(raw, file.content)
    return tuple(lost)


def _import(
    file: Received, vintages: Vintages, dataset: Dataset | None, label: str | None
) -> Fetched:
    dataset = dataset or _recognised(file)
    fetched = dataset.from_publisher(file, label, vintages)
    fetched = fetched.noting(*rejection_notices(fetched.inputs[0], vintages))
    found = fetched.inputs[0].vintage
    # The ONS names a file for the day of its release, which is never its last month.
    if dataset is ons_cpi.DATASET or label_in(file.name) in (None, found):
        return fetched
    return fetched.noting(
        f"Despite its name, {file.name} was stored as {found}, which its last row implies."
    )


def _import_archive(
    archive: Received, vintages: Vintages, dataset: Dataset | None, label: str | None
) -> Fetched:
    """One faulty member does not keep out the other vintages."""
    check_archive(archive)
    results, problems = [], []
    for member in members(archive, label):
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
        label = table.DATASET.label_of(file, None, vintages)
    except OptionNeededError:
        label = "unread"
    return Fetched(inputs=(table.DATASET.add(file, label, vintages, official=False),))


def _recognised(file: Received) -> Dataset:
    with reading(file.name):
        grid = open_grid(file.content, Selection(), lambda grid: names_series_of("fred-md", grid))
        if stated_series(grid):
            return ons_cpi.DATASET
        if has_area_codes(grid):
            return uk_hpi.DATASET
        if names_series_of("fred-md", grid) or names_series_of("fred-qd", grid):
            is_quarterly = find_timeline(find_layout(grid), Selection()).frequency == "quarterly"
            return (FRED_QD if is_quarterly else FRED_MD).dataset
        raise InputError(
            "it is not a file of FRED-MD, FRED-QD, the UK HPI or the ONS's CPI. Say what it is "
            "with --source, or analyse a table of your own with: ngcflow run PATH"
        )
