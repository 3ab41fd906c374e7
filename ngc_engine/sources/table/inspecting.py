"""What a run would make of a table, found without storing or estimating anything."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ngc_engine.errors import InputError
from ngc_engine.panel.adjusting.deflate import deflated
from ngc_engine.panel.adjusting.transform import in_words
from ngc_engine.panel.build import cut
from ngc_engine.panel.coding import coded
from ngc_engine.panel.coverage import filling_warnings
from ngc_engine.panel.record import Recipe
from ngc_engine.panel.trends import is_testable
from ngc_engine.panel.window import requested_rows
from ngc_engine.settings import Selection
from ngc_engine.sources.obtaining.local import read_file
from ngc_engine.tables.advice import option
from ngc_engine.tables.frequency import period_labels
from ngc_engine.tables.layouts import read_table
from ngc_engine.tables.levels import Levels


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
    window = slice(
        *requested_rows(levels.frame.index, levels.frequency, settings.start, settings.end)
    )
    entries = [f"{n}:{suggestions[n]}" for n in levels.frame.columns if suggestions.get(n)]
    return Inspection(
        file=file.name,
        layout=levels.layout,
        frequency=levels.frequency,
        start=labels[0],
        end=labels[-1],
        periods=len(labels),
        series=[
            _facts(name, levels, labels, window, suggestions, gaps.get(name, 0))
            for name in levels.frame.columns
        ],
        left_out={omission.name: omission.reason for omission in dropped},
        notices=list(levels.notices),
        warnings=warnings,
        codes_option=option("--codes", *entries) if entries else None,
        problem=problem,
    )


def _facts(
    name: str,
    levels: Levels,
    labels: list[str],
    window: slice,
    suggestions: dict[str, int | None],
    filled: int,
) -> SeriesFacts:
    rows, better = np.flatnonzero(levels.frame[name].notna()), suggestions.get(name)
    code = levels.codes.get(name, 1)
    is_tested = is_testable(levels.frame[name].to_numpy(), code, window)
    return SeriesFacts(
        name=name,
        first=labels[rows[0]] if len(rows) else None,
        last=labels[rows[-1]] if len(rows) else None,
        values=len(rows),
        gaps=int(rows[-1] - rows[0]) + 1 - len(rows) if len(rows) else 0,
        filled=filled,
        code=code,
        stationary=name not in suggestions if is_tested else None,
        suggested_code=better,
        suggestion=in_words(better, levels.frequency) if better else None,
    )
