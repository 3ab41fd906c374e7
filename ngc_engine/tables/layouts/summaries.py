"""Leave out rows of figures that belong to no period: means, totals, latest changes."""

import re
from dataclasses import replace

import numpy as np

from ngc_engine.tables.dates import MONTHS
from ngc_engine.tables.kinds import DATE_PARTS, Kind, heads_dates, label_of
from ngc_engine.tables.layout import Outline
from ngc_engine.tables.layouts.dating import Dated

_SUMMARY = re.compile(
    r"(?i)\b((sub)?totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|sd|std|st\.? ?dev"
    r"|deviation|variance|skew\w*|kurtosis|count|observations|change|growth|annual|ytd|cagr"
    r"|year to date|summe|insgesamt|mittelwert|durchschnitt|moyenne|promedio)\b|^m13$"
)


def without_summaries(outline: Outline, dated: Dated) -> Outline:
    """Any other row without a date is left in, to be refused: its date may be mistyped."""
    grid, body = outline.grid, outline.body
    has_period = dated.forms[body] != ""
    if not has_period.any():
        return outline
    is_summary = grid.passing(body, dated.column, _SUMMARY.search) & ~has_period
    for column, name in enumerate(outline.names):
        if DATE_PARTS.get(label_of(name)) in ("month", "quarter") and column != dated.column:
            is_summary |= grid.passing(body, column, _SUMMARY.search)

    is_word = grid.passing(body, dated.column, _is_word)
    periods = np.flatnonzero(has_period)
    if grid.is_transposed:  # columns about each series, either side of its values
        outside = (np.arange(len(body)) < periods[0]) | (np.arange(len(body)) > periods[-1])
        is_summary |= outside & is_word
    else:
        # Under the last period, a caption or an empty row closes the table.
        below = slice(periods[-1] + 1, None)
        gaps = np.diff(grid.lines[body], prepend=0)
        is_apart = gaps[below] > np.quantile(gaps[: below.start], 0.9, method="lower")
        is_apart |= grid.filled[body[below]] == 1
        is_closed = np.cumsum(is_apart | is_summary[below]) > 0
        is_blank = ~grid.passing(body, dated.column, bool)
        is_summary[below] |= is_closed & (is_word | (is_blank & _ends_rows(outline, dated)))[below]
    return outline if is_summary.all() else replace(outline, body=body[~is_summary])


def _is_word(label: str) -> bool:
    """Whether it is a label rather than an attempt at a date."""
    words = re.findall(r"[^\W\d_]{2,}|%", label.lower())
    return bool(words) and not all(word in MONTHS for word in words)


def _ends_rows(outline: Outline, dated: Dated) -> bool:
    """Whether a row needs this column to be dated. Another may hold its month, or its own date."""
    others = [c for c, name in enumerate(outline.names) if c != dated.column and heads_dates(name)]
    return not others and outline.kinds.count(Kind.DATE) <= 1
