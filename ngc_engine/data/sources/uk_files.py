"""Read the UK House Price Index, choose its areas, and read an ONS time series.

The index comes as Average-prices or as UK-HPI-full-file. An ONS file has metadata, and then years,
quarters and months in one column.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ngc_engine.arrays import Integers
from ngc_engine.data import Omission
from ngc_engine.data.reading.formats import open_grid
from ngc_engine.data.reading.grid import Grid, Kind, find_layout, kind_of, label_of
from ngc_engine.data.reading.levels import Levels
from ngc_engine.data.reading.numbers import read_numbers
from ngc_engine.data.reading.series import pivot, reading
from ngc_engine.data.reading.time_axis import from_dates
from ngc_engine.data.reading.timeline import column_field, find_timeline, timeline_of
from ngc_engine.data.sources import catalogue
from ngc_engine.errors import InputError
from ngc_engine.phrases import did_you_mean, listing
from ngc_engine.settings import Selection

# The start of an area's code tells its kind. The kinds not here are sums of districts.
_DISTRICTS = {
    "england": ("E06", "E07", "E08", "E09"),
    "london": ("E09",),
    "scotland": ("S12",),
    "wales": ("W06",),
    "northern ireland": ("N09",),
}
_DISTRICTS["all"] = tuple(kind for kinds in _DISTRICTS.values() for kind in kinds)
# Northern Ireland is left out, as its prices are quarterly.
_DISTRICTS["regions"] = ("E12", "W92", "S92")
_GROUPS = {"E09": "London", "E": "England", "S": "Scotland", "W": "Wales", "N": "Northern Ireland"}

_HEADINGS = ("Region_Name", "Area_Code", "Average_Price")

SERIES = "D7BT"
_LARGEST_MOVE = 0.2  # in logs, in a month; the record is 0.04
_MOST_ROWS = 10_000


def _group_of(code: str) -> str:
    return _GROUPS.get(code[:3]) or _GROUPS.get(code[0], "United Kingdom")


def chosen_areas(
    requests: Sequence[str], names: Mapping[str, str]
) -> tuple[list[str], list[Omission]]:
    """The codes to use out of a release's `names`, and the default districts that it lacks."""
    if requests:
        return list(dict.fromkeys(c for request in requests for c in _codes(request, names))), []
    districts = catalogue("uk-districts")
    lacking = [entry["name"] for entry in districts if entry["code"] not in names]
    absent = [Omission(name=name, reason="is not in this release") for name in lacking]
    return [entry["code"] for entry in districts if entry["code"] in names], absent


def _codes(request: str, names: Mapping[str, str]) -> list[str]:
    wanted = _plain(request)
    if wanted in _DISTRICTS:
        if codes := sorted(code for code in names if code.startswith(_DISTRICTS[wanted])):
            return codes
        raise InputError(f"--areas names {request!r}, but the file has no such districts.")
    spellings = {
        _plain(spelling): entry["code"]
        for entry in catalogue("uk-districts")
        for spelling in (entry["former_code"], entry["alias"])
        if spelling and entry["code"] in names
    } | {_plain(spelling): code for code, name in names.items() for spelling in (code, name)}
    if wanted in spellings:
        return [spellings[wanted]]
    close = did_you_mean(wanted, {spelling: names[code] for spelling, code in spellings.items()})
    hint = f" {close}".rstrip()
    raise InputError(
        f"--areas names {request!r}, which is not in this release.{hint} Give an area's code or "
        "name, a nation, London, regions, or all."
    )


def _plain(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text.casefold().replace("&", " and ")))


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
    present = {entry["former_code"]: entry["code"] for entry in catalogue("uk-districts")}
    merged, codes = pd.Index([present.get(t.upper(), t.upper()) for t in texts]).factorize()
    return merged[which], list(codes)


def _names(
    grid: Grid, rows: Integers, column: int, owners: Integers, codes: list[str]
) -> list[str]:
    """One name an area. The paper's districts keep theirs when a release respells it."""
    texts, which = grid.distinct(rows, column)
    given = pd.Series(which).groupby(owners).last()
    settled = {entry["code"]: entry["name"] for entry in catalogue("uk-districts")}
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
        groups={name: _group_of(code) for name, code in names.items()},
        descriptions={name: f"{name} ({code})" for name, code in names.items()},
        dropped=tuple(absent),
        notices=release.notices,
        warnings=(f"{lack}{listing(area.name for area in absent)}.",) if absent else (),
    )


def stated_series(grid: Grid) -> str | None:
    """The identifier in the file's CDID row."""
    for row in range(min(len(grid), 30)):
        cells = [cell for cell in grid.row(row) if cell]
        labels = [label_of(cell) for cell in cells]
        if len(cells) > 1 and "cdid" in labels:
            others = [cell.upper() for cell in cells if label_of(cell) != "cdid"]
            return SERIES if SERIES in others else next(iter(others), None)
    return None


def read_cpi_file(content: bytes, name: str, options: Selection) -> Levels:
    with reading(name):
        grid = open_grid(content, options, lambda grid: stated_series(grid) is not None)
        notices = list(grid.notices)
        stated = stated_series(grid)
        if stated not in (None, SERIES):
            raise InputError(f"it holds the series {stated}. Download {SERIES}, the all-items CPI.")
        rows, column = _monthly_rows(grid)
        if np.median(grid.filled[rows]) > 2:
            if stated is None:
                raise InputError(f"it has several columns and none is marked {SERIES}. Keep one.")
            notices.append(f"Only the column under {SERIES} was read.")
        elif stated is None:
            notices.append(f"The file does not name its series, and was taken to be {SERIES}.")
        timeline = timeline_of(from_dates(column_field(grid, rows, column, "", options.date_order)))
        if timeline.frequency != "monthly":
            raise InputError(f"it is {timeline.frequency}. Download the monthly index.")
        columns = [_value_column(grid, column)]
        numbers = read_numbers(grid, rows, columns, options, lambda *_: SERIES)
        owners = np.zeros(len(rows), dtype=np.int64)
        values = pivot(grid, rows, timeline, owners, [SERIES], numbers.values[:, 0])
        index = pd.Series(values[:, 0], index=timeline.index)
        index = index.loc[index.first_valid_index() : index.last_valid_index()]
        _check_values(index)
    notices += [*timeline.notices, *numbers.notices]
    return Levels(
        index.to_frame(SERIES), "monthly", notices=tuple(f"CPI: {text}" for text in notices)
    )


def _monthly_rows(grid: Grid) -> tuple[Integers, int]:
    """The rows that are dated by month, and the column of their dates."""
    if len(grid) > _MOST_ROWS:
        raise InputError(f"it is too long to be the CPI. Give the ONS's CSV file of {SERIES}.")
    cells = [grid.row(row, 3) for row in range(len(grid))]

    def months_in(column: int) -> list[int]:
        labels = enumerate(row[column] for row in cells)
        return [at for at, text in labels if kind_of(text) is Kind.DATE and "q" not in text.lower()]

    column = max((0, 1), key=lambda column: len(months_in(column)))
    rows = months_in(column)
    if len(rows) < 12:
        raise InputError(f"it lacks monthly rows such as 1988 JAN. Give the CSV file of {SERIES}.")
    # A damaged date between two good ones shows as a gap; one at the end would go unseen.
    for at in range(rows[-1] + 1, len(cells)):
        label = cells[at].pop(column)
        is_longer_period = re.fullmatch(r"(?i)\d{4}(\W*q[1-4])?", label)
        if Kind.NUMBER in map(kind_of, cells[at]) and not is_longer_period:
            raise InputError(f"{label[:40]!r} in {grid.place(at)} is not a month. Correct it.")
    return np.array(rows), column


def _value_column(grid: Grid, date_column: int) -> int:
    """The one under the series' identifier, or else the one beside the dates."""
    for row in range(min(len(grid), 30)):
        if SERIES in (cells := [cell.upper() for cell in grid.row(row)]):
            return cells.index(SERIES)
    return date_column + 1


def _check_values(index: "pd.Series[float]") -> None:
    if len(bad := index[~(index > 0)]):
        raise InputError(f"it has no positive index for {bad.index[0]:%Y-%m}. Correct that row.")
    moves = np.abs(np.diff(np.log(index.to_numpy())))
    if moves.max(initial=0) > _LARGEST_MOVE:
        at = int(moves.argmax())
        raise InputError(
            f"the index jumps from {index.iloc[at]:g} to {index.iloc[at + 1]:g} in "
            f"{index.index[at + 1]:%Y-%m}. Correct that row, or download the file again."
        )
