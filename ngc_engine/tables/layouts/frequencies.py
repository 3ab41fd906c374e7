"""Choose one frequency where years, quarters and months share a column."""

import re
from collections.abc import Mapping

import numpy as np

from ngc_engine.arrays import Integers
from ngc_engine.errors import OptionNeededError
from ngc_engine.phrases import counted, listing
from ngc_engine.settings import Selection
from ngc_engine.tables.frequency import FINEST_FIRST, MONTHS_IN
from ngc_engine.tables.kinds import DATE_PARTS, label_of
from ngc_engine.tables.layouts.dating import Dated
from ngc_engine.tables.periods import form_of, is_number

_CODE = re.compile(r"(\d{4}[- ]?)?([AHMQSW])(\d\d?)")
_PER_YEAR = {"M": 12, "Q": 4}
_HEADINGS = ("freq", "frequency", "periodicity", "frequenz", "fréquence", "frecuencia")


def without_odd_periods(dated: Dated, options: Selection) -> Dated:
    """Leave out codes of periods that the calendar lacks: M13, W99, or S01 among months."""
    grid, everywhere = dated.grid, np.arange(len(dated.grid))
    for column in sorted({dated.column, *dated.columns_headed(DATE_PARTS)}):
        labels, which = grid.distinct(everywhere, column)
        codes = {at: code for at, text in enumerate(labels) if (code := _CODE.fullmatch(text))}
        if column == dated.column:
            odd = [at for at, code in codes.items() if code[1] and not form_of(code[0])]
        else:
            valid = {at: c[2] for at, c in codes.items() if int(c[3]) <= _PER_YEAR.get(c[2], 0)}
            asked = "Q" if options.frequency == "quarterly" else "M"
            letter = asked if asked in valid.values() else min(valid.values(), default="")
            odd = [at for at in codes if valid.get(at) != letter] if valid else []
        if odd and (kept := ~np.isin(which, odd))[dated.periods].any():
            said = f"{listing(labels[at] for at in odd)} ({counted((~kept).sum(), grid.line_word)})"
            return dated.take(
                np.flatnonzero(kept), f"Not read, as periods of another kind: {said}."
            )
    return dated


def one_frequency(dated: Dated, options: Selection) -> Dated:
    groups = _by_column(dated, options) or _by_form(dated, options)
    if len(groups) < 2:
        return dated
    chosen = chosen_frequency({name: len(rows) for name, rows in groups.items()}, "row", options)
    kept = np.ones(len(dated.grid), dtype=bool)
    others = [name for name in groups if name != chosen]
    for name in others:
        kept[groups[name]] = False
    notice = f"Read the {chosen} periods. Not read: the {' and '.join(others)} ones."
    return dated.take(np.flatnonzero(kept), notice)


def chosen_frequency(sizes: Mapping[str, int], noun: str, options: Selection) -> str:
    if options.frequency in sizes:
        return options.frequency
    usable = [name for name in FINEST_FIRST if name in sizes]
    found = ", ".join(f"{name} ({counted(size, noun)})" for name, size in sizes.items())
    raise OptionNeededError(
        f"it mixes frequencies: {found}. Choose with "
        f"{' or '.join(f'--frequency {name}' for name in usable)}."
    )


def _by_column(dated: Dated, options: Selection) -> dict[str, Integers]:
    """Rows that a column headed Frequency tells apart. Their dates say which is which."""
    rows = dated.periods
    for column in dated.columns_headed(_HEADINGS):
        labels, which = dated.grid.distinct(rows, column)
        if column != dated.column and 1 < len(labels) <= 10 and not any(map(is_number, labels)):
            words = np.array([label_of(label) for label in labels])[which]
            return _named(dated, [rows[words == w] for w in dict.fromkeys(words)], options)
    return {}


def _by_form(dated: Dated, options: Selection) -> dict[str, Integers]:
    rows = dated.periods
    forms = dated.forms[rows]
    distinct = dict.fromkeys(forms)
    if len(distinct) < 2 or "number" in distinct:  # 2005 and 2005.25 are both quarters
        return {}
    # A spreadsheet may have turned some of the months into days.
    is_fine = not distinct.keys() & {"annual", "quarterly"}
    if is_fine and dated.frequency(rows, options.date_order) in MONTHS_IN:
        return {}
    groups = _named(dated, [rows[forms == form] for form in distinct], options)
    # A few odd dates are slips of the pen, to be reported with their rows.
    return {name: part for name, part in groups.items() if name != "other"}


def _named(dated: Dated, parts: list[Integers], options: Selection) -> dict[str, Integers]:
    groups: dict[str, Integers] = {}
    for rows in parts:
        name = dated.frequency(rows, options.date_order).replace("undated", "other")
        groups[name] = np.append(groups.get(name, rows[:0]), rows)
    return groups if groups.keys() - {"other"} else {}
