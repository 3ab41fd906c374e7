"""Read either layout of the UK House Price Index: Average-prices or UK-HPI-full-file."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ngc_engine.arrays import Integers
from ngc_engine.errors import InputError
from ngc_engine.phrases import listing
from ngc_engine.settings import Selection
from ngc_engine.sources.catalogues import catalogue
from ngc_engine.sources.uk.areas import chosen_areas, group_of
from ngc_engine.tables.columns import pivot
from ngc_engine.tables.formats import open_grid
from ngc_engine.tables.grid import Grid
from ngc_engine.tables.kinds import label_of
from ngc_engine.tables.layout import find_layout
from ngc_engine.tables.levels import Levels
from ngc_engine.tables.numbers import read_numbers
from ngc_engine.tables.series import reading
from ngc_engine.tables.timeline import find_timeline

_HEADINGS = ("Region_Name", "Area_Code", "Average_Price")


@dataclass(frozen=True)
class Prices:
    frame: pd.DataFrame  # months x area names
    names: dict[str, str]  # by area code
    notices: tuple[str, ...]


def has_area_codes(grid: Grid) -> bool:
    return any("areacode" in map(label_of, grid.row(row)) for row in range(min(len(grid), 30)))


def read_hpi_file(content: bytes, name: str, options: Selection) -> Prices:
    with reading(name):
        layout = find_layout(open_grid(content, options, has_area_codes))
        grid, rows = layout.grid, layout.rows
        name_column, code_column, price_column = _columns(layout.names)
        owners, codes = _areas(grid, rows, code_column)
        names = _names(grid, rows, name_column, owners, codes)
        timeline = find_timeline(layout, options)
        if timeline.frequency != "monthly":
            raise InputError("it has no column of monthly dates. Give the file as published.")
        numbers = read_numbers(
            grid, rows, [price_column], options, lambda row, _: names[owners[row]]
        )
        prices = numbers.values[:, 0]
        if len(bad := np.flatnonzero(prices <= 0)):
            raise InputError(
                f"the price of {names[owners[bad[0]]]} in {grid.place(rows[bad[0]])} is "
                f"{prices[bad[0]]:g}. Correct it, or leave the cell empty."
            )
        values = pivot(grid, rows, timeline, owners, names, prices)
        frame = pd.DataFrame(values, index=timeline.index, columns=names)
        listed = pivot(grid, rows, timeline, owners, names, np.ones(len(rows)))
        _check_months(pd.DataFrame(listed, index=timeline.index, columns=names))
    notices = (*layout.notices, *timeline.notices, *numbers.notices)
    return Prices(frame, dict(zip(codes, names, strict=True)), notices)


def _columns(names: list[str]) -> list[int]:
    labels = [label_of(name) for name in names]
    for heading in _HEADINGS:
        if (count := labels.count(label_of(heading))) != 1:
            raise InputError(
                f"it has {count or 'no'} columns headed {heading}. Give HM Land Registry's "
                "Average-prices or UK-HPI-full-file CSV."
            )
    return [labels.index(label_of(heading)) for heading in _HEADINGS]


def _areas(grid: Grid, rows: Integers, column: int) -> tuple[Integers, list[str]]:
    """Each row's area as a number, and the areas' present codes."""
    texts, which = grid.distinct(rows, column)
    for at, text in enumerate(texts):
        if not re.fullmatch(r"[A-Za-z]\d{8}", text):
            raise InputError(
                f"{text[:40]!r} in {grid.place(rows[np.argmax(which == at)])} is not an area code "
                "such as E09000007. Correct it, or the header if that is shifted."
            )
    present = {entry["former_code"]: entry["code"] for entry in catalogue("uk/uk-districts")}
    merged, codes = pd.Index([present.get(t.upper(), t.upper()) for t in texts]).factorize()
    return merged[which], list(codes)


def _names(
    grid: Grid, rows: Integers, column: int, owners: Integers, codes: list[str]
) -> list[str]:
    """One name an area. The paper's districts keep theirs when a release respells it."""
    texts, which = grid.distinct(rows, column)
    given = pd.Series(which).groupby(owners).last()
    settled = {entry["code"]: entry["name"] for entry in catalogue("uk/uk-districts")}
    names = [settled.get(code) or texts[at] or code for code, at in zip(codes, given, strict=True)]
    counts = Counter(names)
    return [
        f"{name} ({code})" if counts[name] > 1 and code not in settled else name
        for code, name in zip(codes, names, strict=True)
    ]


def _check_months(listed: pd.DataFrame) -> None:
    """Areas start and end at different times, but none skips a month."""
    skipped = listed.isna() & listed.ffill().notna() & listed.bfill().notna()
    if skipped.to_numpy().any():
        row, column = np.argwhere(skipped.to_numpy())[0]
        raise InputError(
            f"it has no row for {listed.columns[column]} in {listed.index[row]:%Y-%m}, so it is "
            "incomplete. Get the whole file, or add the row with an empty price."
        )


def area_levels(release: Prices, settings: Selection) -> Levels:
    """The whole history of the areas asked for."""
    codes, absent = chosen_areas(settings.areas, release.names)
    if len(codes) < 2:
        raise InputError(
            f"A network needs at least 2 areas, and the choice gives {len(codes)}. Name more with "
            "--areas."
        )
    names = {release.names[code]: code for code in codes}
    lack = f"This release lacks {len(absent)} of the paper's districts: "
    return Levels(
        release.frame[list(names)],
        "monthly",
        codes=dict.fromkeys(names, 5),
        groups={name: group_of(code) for name, code in names.items()},
        descriptions={name: f"{name} ({code})" for name, code in names.items()},
        dropped=tuple(absent),
        notices=release.notices,
        warnings=(f"{lack}{listing(area.name for area in absent)}.",) if absent else (),
    )
