"""Apply the options that choose the data: series, codes, groups, a deflator and the window."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ngc_engine.data import Omission
from ngc_engine.data.reading.frequency import Frequency, period_labels, period_starts
from ngc_engine.data.reading.levels import Levels, parse_code
from ngc_engine.errors import InputError
from ngc_engine.legacy import Quirks
from ngc_engine.phrases import did_you_mean, listing
from ngc_engine.settings import SOURCES, Selection


def known(names: Iterable[str], available: Collection[str], option: str) -> list[str]:
    """Return `names`, or say which of them is not a series."""
    names = list(names)
    for name in names:
        if name not in available:
            hint = did_you_mean(name, list(available)) or f"Use {listing(available)}."
            raise InputError(f"{option} names {name!r}, which is not in the data. {hint}")
    return names


def wanted_series(levels: Levels, settings: Selection) -> list[str]:
    """--series leaves the added series in, unless it names some of them."""
    named = set(settings.series)
    named |= set(levels.added) if named and named.isdisjoint(levels.added) else set()
    given = () if Quirks(settings).keeps_order_of_file else settings.series
    names = dict.fromkeys(
        [*(name for name in given if name in levels.frame), *levels.frame.columns]
    )
    return [name for name in names if name in named or not named]


def open_to_all(levels: Levels, settings: Selection) -> Collection[str]:
    """The series that a bare code is for. Beside added ones, a publisher's keep their own."""
    has_codes = settings.source in SOURCES and settings.source != "fred"
    return set(levels.added if levels.added and has_codes else levels.frame.columns)


def apply_choices(levels: Levels, settings: Selection) -> Levels:
    names = dict.fromkeys(levels.frame.columns)
    known(settings.series, names, "--series")
    wanted = wanted_series(levels, settings)
    excluded = set(known(settings.exclude, names, "--exclude")) & set(wanted)
    omissions = [Omission(name=name, reason="left out by --exclude") for name in sorted(excluded)]
    return replace(
        levels,
        frame=levels.frame[[name for name in wanted if name not in excluded]],
        codes=levels.codes | _codes(settings.codes, names, open_to_all(levels, settings)),
        groups=levels.groups | _groups(settings.groups, names),
        dropped=(*levels.dropped, *omissions),
    )


def automatic(entries: Collection[str], names: Iterable[str], rest: Collection[str]) -> list[str]:
    """The series whose codes --codes leaves to the tests: NAME:auto, or with auto the `rest`."""
    own = {name: code for name, _, code in (entry.rpartition(":") for entry in entries) if name}
    default = "auto" if "auto" in entries else ""
    return [name for name in names if own.get(name, default if name in rest else "") == "auto"]


def _codes(entries: Iterable[str], names: Collection[str], rest: Iterable[str]) -> dict[str, int]:
    shared: dict[str, int] = {}
    own: dict[str, int] = {}
    for entry in entries:
        name, _, code = entry.rpartition(":")
        if code == "auto":
            known([name] if name else [], names, "--codes")
        elif name:
            own[known([name], names, "--codes")[0]] = parse_code(code, name)
        elif code.isdigit():
            shared = dict.fromkeys(rest, parse_code(code, "every series"))
        else:
            raise InputError(
                f"--codes cannot read {entry!r}. Write NAME:CODE, one code for all, or auto."
            )
    return shared | own


def _groups(entries: Iterable[str], names: Collection[str]) -> dict[str, str]:
    groups = {}
    for entry in entries:
        name, _, group = entry.rpartition(":")
        if not name or not group.strip():
            raise InputError(f"--groups cannot read {entry!r}. Write NAME:GROUP.")
        groups[known([name], names, "--groups")[0]] = group.strip()
    return groups


def deflated(levels: Levels, settings: Selection) -> Levels:
    """The index leaves the panel, unless --series asks for it."""
    frame, deflator = levels.frame.copy(), settings.deflator
    if deflator is None:
        if settings.nominal:
            raise InputError("--nominal needs a price index. Name its column with --deflator.")
        return levels
    names = list(frame.columns)
    index = frame[known([deflator], names, "--deflator")[0]]
    if len(bad := index[index <= 0]):
        raise InputError(
            f"The deflator {deflator} is {bad.iloc[0]:g} in "
            f"{period_labels(bad.index, levels.frequency)[0]}. It must be a positive price "
            "index, not a rate of inflation."
        )
    nominal = sorted(set(known(settings.nominal, names, "--nominal") or names) - {deflator})
    frame[nominal] = frame[nominal].div(index, axis="index")
    if deflator in (*settings.series, *settings.exclude):
        return replace(levels, frame=frame)
    omission = Omission(name=deflator, reason="is the deflator")
    return replace(levels, frame=frame.drop(columns=deflator), dropped=(*levels.dropped, omission))


def choose_window(
    frame: pd.DataFrame,
    frequency: Frequency,
    start: str | None,
    end: str | None,
    *,
    lost: int = 0,
    length: int | None = None,
) -> tuple[slice, tuple[Omission, ...]]:
    """The rows from `start` to `end`, and the periods that were trimmed from them.

    An open side stops at the last period that most series have. The first `lost` periods went into
    differences. With no `start`, at most `length` are kept.
    """
    labels = period_labels(frame.index, frequency)
    first, stop = requested_rows(frame.index, frequency, start, end)
    present = frame.notna().to_numpy()
    series = int(present[first:stop].any(axis=0).sum())
    counts = present.sum(axis=1)
    covered = np.flatnonzero(2 * counts > series)
    covered = covered[(covered >= max(first, lost)) & (covered < stop)]
    if not len(covered):
        raise InputError(
            f"No period from {labels[first]} to {labels[stop - 1]} has a value for most series. "
            "Choose another window with --start and --end, or fewer series with --series."
        )
    kept_stop = stop if end and counts[stop - 1] else int(covered[-1]) + 1
    if not start and length:
        first = max(first, kept_stop - length)
    kept_first = max(first, lost if start and counts[max(first, lost)] else int(covered[0]))

    def reason(row: int) -> str:
        if row < lost:
            return "used up by differencing"
        return f"only {counts[row]} of {series} series have a value"

    trimmed = [*range(first, kept_first), *range(kept_stop, stop)]
    omissions = tuple(Omission(name=labels[row], reason=reason(row)) for row in trimmed)
    return slice(kept_first, kept_stop), omissions


def requested_rows(
    index: pd.Index, frequency: Frequency, start: str | None, end: str | None
) -> tuple[int, int]:
    if not start and not end:
        return 0, len(index)
    if frequency == "undated":
        raise InputError("--start and --end need dates, and the table has none. Leave them out.")
    if start and end and start > end:
        raise InputError(f"--start {start} is after --end {end}. Swap them.")
    labels = period_labels(index[[0, -1]], frequency)
    months = index.to_numpy().astype("datetime64[M]")

    def located(option: str, month: str) -> np.datetime64:
        day = pd.DatetimeIndex(np.array([month], dtype="datetime64[s]"))
        opening: np.datetime64 = period_starts(day, frequency).to_numpy().astype(months.dtype)[0]
        if not months[0] <= opening <= months[-1]:
            raise InputError(
                f"{option} {month} is outside the data, which run from {labels[0]} to "
                f"{labels[-1]}. Choose a month in that range."
            )
        return opening

    first = np.searchsorted(months, located("--start", start)) if start else 0
    stop = np.searchsorted(months, located("--end", end), side="right") if end else len(index)
    return int(first), int(stop)
