"""From published levels to the panel: transform, cut, clean, fill and scale."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from ngc_engine.data import FilledCell, Omission, Preparation, Recipe
from ngc_engine.data.panel import cleaning
from ngc_engine.data.panel.choices import choose_window
from ngc_engine.data.panel.cleaning import check_overlap
from ngc_engine.data.panel.coding import coded, trend_warnings
from ngc_engine.data.panel.frames import estimable
from ngc_engine.data.panel.model import (
    PERIODS_LOST,
    Panel,
    once_differenced,
    transformed,
    undefined,
)
from ngc_engine.data.reading.frequency import Frequency, period_labels
from ngc_engine.data.reading.levels import Levels, check_size
from ngc_engine.errors import InputError
from ngc_engine.legacy import Quirks
from ngc_engine.phrases import listing, option
from ngc_engine.settings import Selection, Settings

_LARGEST_VALUE = 1e100  # sums of squares must not overflow
_UNSETTLED = "The filled values had not settled when the EM algorithm reached its limit."


@dataclass(frozen=True)
class Cut:
    """The transformed series, before anything is cleaned or filled."""

    codes: dict[str, int]
    history: pd.DataFrame
    rows: slice  # the window
    trimmed: tuple[Omission, ...]
    observed: pd.DataFrame  # the window, without the sparse series
    sparse: list[Omission]
    warnings: list[str]


def cut(levels: Levels, settings: Selection, recipe: Recipe) -> Cut:
    check_size(*levels.frame.shape, lags=1)
    lacking = [n for n in levels.frame if n not in levels.codes and n not in levels.added]
    if recipe.needs_codes and lacking:
        raise InputError(
            f"There is no transformation code for {listing(lacking)}. Give one, as in "
            f"{option('--codes', f'{lacking[0]}:5')}, or use --exclude."
        )
    codes = {name: levels.codes.get(name, 1) for name in levels.frame.columns}
    history = pd.DataFrame(
        {name: transformed(levels.frame[name].to_numpy(), code) for name, code in codes.items()},
        index=levels.frame.index,
    )
    lost = max(PERIODS_LOST[code] for code in codes.values())
    rows, trimmed = choose_window(
        history,
        levels.frequency,
        settings.start,
        settings.end,
        lost=lost,
        length=settings.last or recipe.periods,
    )
    _check_defined(levels, codes, rows)
    observed = history.iloc[rows]
    _check_magnitude(observed, levels.frequency)
    sparse = cleaning.too_sparse(observed)
    if not Quirks(settings).fills_ended_series:
        rest = observed.drop(columns=[each.name for each in sparse])
        sparse += cleaning.ended(rest, levels.frequency)
    warnings = check_overlap(history, rows, levels.frequency, levels.added, sparse)
    observed = observed.drop(columns=[each.name for each in sparse])
    _check_observed(observed, sparse)
    return Cut(codes, history, rows, trimmed, observed, sparse, warnings)


def build_panel(levels: Levels, settings: Settings, recipe: Recipe) -> Panel:
    levels, closed_days, suggestions = coded(
        levels, settings, recipe.checks_trends, settings.last or recipe.periods
    )
    taken = cut(levels, settings, recipe)
    observed, quirks = taken.observed, Quirks(settings)
    past = taken.history[observed.columns].iloc[: taken.rows.stop]
    treatment = _treatment(settings, recipe)
    suspects = {name: code for name, code in suggestions.items() if name in observed}
    trending = () if quirks.finds_episodes_in_trends else suspects
    treated, episodes = cleaning.cleaned(observed, past, treatment, levels.frequency, trending)
    frame, warnings = treated, [*taken.warnings, *cleaning.filling_warnings(treated)]
    if treated.isna().to_numpy().any():
        result = cleaning.fill_gaps(treated.to_numpy())
        frame = pd.DataFrame(result.values, index=treated.index, columns=treated.columns)
        if not result.converged:
            warnings.append(_UNSETTLED)
        if not (quirks.fills_past_published_growth or settings.follows_paper):
            frame = _with_published_growth(frame, levels.frame, taken)
    filled = _filled_cells(frame, treated, observed, levels.frequency)
    warnings += trend_warnings(suspects, "auto" in settings.codes)

    means = frame.mean()
    scales = frame.std() if recipe.standardises else pd.Series(1.0, index=frame.columns)
    frame = (frame - means) / scales
    start, end = period_labels(frame.index[[0, -1]], levels.frequency)
    return Panel(
        frame=estimable(frame, by_option=True),
        groups={name: levels.groups[name] for name in frame.columns if name in levels.groups},
        descriptions=_descriptions(levels, list(frame.columns)),
        preparation=Preparation(
            frequency=levels.frequency,
            start=start,
            end=end,
            codes={name: taken.codes[name] for name in frame.columns},
            added=tuple(name for name in levels.added if name in frame),
            seasonal_adjustment=recipe.seasonal_adjustment,
            deflator=recipe.deflator,
            scaling="standardised" if recipe.standardises else "demeaned",
            means=dict(zip(frame.columns, means, strict=True)),
            scales=dict(zip(frame.columns, scales, strict=True)),
            filled=filled,
            dropped_series=(*levels.dropped, *taken.sparse),
            trimmed_periods=(*closed_days, *taken.trimmed),
            episodes=episodes,
            notices=levels.notices,
            warnings=(*levels.warnings, *warnings),
        ),
        levels=levels.frame.reindex_like(frame),
        earlier=past.iloc[: taken.rows.start],
    )


def _with_published_growth(filled: pd.DataFrame, levels: pd.DataFrame, taken: Cut) -> pd.DataFrame:
    """A gap hides the change in growth for longer than it hides growth.

    The last fill makes up the difference. Spreading it over all would move news into the past.
    """
    filled, gaps = filled.copy(), taken.observed.isna()
    for name in (n for n in gaps.columns[gaps.any()] if PERIODS_LOST[taken.codes[n]] == 2):
        growth = once_differenced(levels[name].to_numpy(), taken.codes[name])[taken.rows]
        values, known = filled[name].to_numpy(copy=True), np.flatnonzero(np.isfinite(growth))
        for before, at in pairwise(known):
            if at > before + 1:
                values[at] = growth[at] - growth[before] - values[before + 1 : at].sum()
        filled[name] = values
    return filled


def _descriptions(levels: Levels, names: list[str]) -> dict[str, str]:
    """Code 7 takes a negative series' growth, which is up when the series falls."""
    found = {name: levels.descriptions[name] for name in names if name in levels.descriptions}
    for name in names:
        if levels.codes.get(name) == 7 and levels.frame[name].max() < 0:
            found[name] = f"The size of the negative {found.get(name, name)}"
    return found


def _treatment(settings: Settings, recipe: Recipe) -> str:
    if settings.outliers != "auto":
        return settings.outliers
    is_cleaned = recipe.removes_outliers and not settings.follows_paper
    return settings.auto_outliers if is_cleaned else "keep"


def _check_defined(levels: Levels, codes: Mapping[str, int], rows: slice) -> None:
    for name, code in codes.items():
        used = levels.frame[name].iloc[rows.start - PERIODS_LOST[code] : rows.stop]
        bad = used[undefined(used.to_numpy(), code)]
        if len(bad):
            raise InputError(
                f"Series {name} is {bad.iloc[0]:g} in "
                f"{period_labels(bad.index, levels.frequency)[0]}, and its code {code} "
                f"{'divides by it' if code == 7 else 'takes logs of positive values only'}. "
                f"Correct the value, or use {option('--codes', f'{name}:2')} or "
                f"{option('--exclude', name)}."
            )


def _check_magnitude(frame: pd.DataFrame, frequency: Frequency) -> None:
    for row, column in np.argwhere(frame.abs().to_numpy() > _LARGEST_VALUE)[:1]:
        raise InputError(
            f"Series {frame.columns[column]} reaches {frame.to_numpy()[row, column]:g} in "
            f"{period_labels(frame.index, frequency)[row]}, too large to compute with. Rescale it, "
            "or use --missing if that value marks a gap."
        )


def _check_observed(frame: pd.DataFrame, sparse: list[Omission]) -> None:
    """Refuse constants and copies now, since filling and centring could hide them."""
    if frame.shape[1] < 2:
        raise InputError(
            f"{listing(omission.name for omission in sparse)} lack most of the window, or its "
            "end, which leaves fewer than 2 series. Choose another window with --start and --end."
        )
    estimable(frame.fillna(frame.mean()), by_option=True)


def _filled_cells(
    frame: pd.DataFrame, treated: pd.DataFrame, observed: pd.DataFrame, frequency: Frequency
) -> tuple[FilledCell, ...]:
    names, labels = list(frame.columns), period_labels(frame.index, frequency)
    values, published = frame.to_numpy(), observed.to_numpy()
    absent, removed = np.isnan(published), treated.isna().to_numpy()
    reasons = np.select([absent, removed], ["missing", "outlier"], "episode")
    return tuple(
        FilledCell(
            series=names[column],
            period=labels[row],
            reason=reasons[row, column].item(),
            value=values[row, column],
            published=None if absent[row, column] else published[row, column],
        )
        for column, row in np.argwhere((treated.to_numpy() != published).T)
    )
