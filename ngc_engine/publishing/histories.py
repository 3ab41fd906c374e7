"""The networks of a history, and its folder of results."""

import json
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ngc_engine import months
from ngc_engine.data.sources import Inputs
from ngc_engine.errors import InputError
from ngc_engine.execution.runner import Executor, Runner
from ngc_engine.network import ARROWS, KINDS
from ngc_engine.network.result import Found, csv_bytes, node_labels
from ngc_engine.publishing.analysing import compute, publish
from ngc_engine.report.figures.heat_maps import persistence_png
from ngc_engine.report.templating import render, shown_persistence
from ngc_engine.runs.run import Run
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Settings
from ngc_engine.store.files import write_folder

_FORMAT_VERSION = 1
PICTURE, _PAGE = "persistence.png", "index.html"


@dataclass(frozen=True)
class Job:
    """One vintage or window."""

    label: str
    inputs: Inputs
    settings: Settings
    is_published: bool = False  # windows are not published one by one
    is_first: bool = False  # the others are compared with the job before them


@dataclass(frozen=True)
class JobResult:
    tables: dict[str, Found]
    words: dict[str, str]  # each series in words
    run: Run | None
    cached: bool


def links_found(job: Job, workspace: Workspace, cluster: Executor | None = None) -> JobResult:
    """A history is parallel over its jobs, so without a cluster each takes its steps in turn."""
    inputs, settings = job.inputs, job.settings
    run = workspace.site.finished(inputs, settings) if job.is_published else None
    if run and run.is_whole():
        return JobResult(run.links(), node_labels(run.table("nodes")), run, cached=True)
    with Runner.on(workspace.cache, nullcontext(cluster)) as steps:
        analysis = compute(steps, workspace, inputs, settings)
    run = publish(analysis, workspace, with_diff=job.is_first) if job.is_published else None
    return JobResult(analysis.links(), node_labels(analysis.network.nodes), run, not steps.computed)


def rolling_windows(
    levels: pd.DataFrame, length: int, step: int, first: str | None, last: str | None
) -> list[tuple[str, str]]:
    """The first and last month of each window of `length` months that ends from `first` to `last`.

    They step back from the newest, so that the newest data are always used.
    """
    if not isinstance(levels.index, pd.DatetimeIndex):
        raise InputError("Rolling windows need dates, and the table has none. Add a date column.")
    covered = levels.index[2 * levels.count(axis="columns") > len(levels.columns)]
    held = sorted(set(covered.strftime("%Y-%m")))
    ends = [
        month
        for month in held
        if months.shifted(month, 1 - length) >= held[0]
        and (first or month) <= month <= (last or month)
    ]
    if not ends:
        span = f"from {held[0]} to {held[-1]}" if held else "nowhere for most series"
        raise InputError(
            f"No window of {length} months ends between {first or 'the start'} and "
            f"{last or 'the end'}, as the data run {span}. Change --window, --from or --to."
        )
    chosen = [ends[-1]]
    for end in reversed(ends):
        if end <= months.shifted(chosen[0], -step):
            chosen.insert(0, end)
    return [(next(m for m in held if m > months.shifted(end, -length)), end) for end in chosen]


def write_history(
    folder: Path,
    tables: Mapping[str, pd.DataFrame],
    parts: Mapping[str, JobResult],
    title: str,
    record: Mapping[str, object],
) -> None:
    description = json.dumps({"format_version": _FORMAT_VERSION, **record}, indent=2)
    words = {name: text for part in parts.values() for name, text in part.words.items()}
    drawn = next((kind for kind, table in tables.items() if len(table)), ARROWS.name)
    files = {PICTURE: persistence_png(tables[drawn], title, KINDS[drawn], words)}
    for kind, table in tables.items():
        name = f"{KINDS[kind].prefix}persistence"
        table = table.rename(columns=dict(zip(ARROWS.ends, KINDS[kind].ends, strict=True)))
        files[f"{name}.csv"] = csv_bytes(table)
        files[f"{name}.parquet"] = table.to_parquet(index=False)
    files["history.json"] = description.encode()
    reports = {label: part.run.manifest.run_id for label, part in parts.items() if part.run}
    files[_PAGE] = render(
        "history.html",
        title=title,
        persistence=shown_persistence(tables),
        unit="vintage" if reports else "window",  # windows have no reports
        words=words,
        reports=reports,
        newest_report=reports and f"../{reports[max(reports)]}/report.html",
        files=[name for name in files if not name.endswith(".parquet")],
        has_index=bool(reports) or folder.with_name(_PAGE).exists(),
    ).encode()
    write_folder(folder, files)
