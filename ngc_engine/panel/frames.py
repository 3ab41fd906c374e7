"""The one door for data in memory: any frame in, a panel out."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ngc_engine.arrays import Flags
from ngc_engine.errors import InputError
from ngc_engine.panel.frame_facts import (
    facts_of,
    holds_all,
    inherited,
    once_loaded,
)
from ngc_engine.panel.model import Panel
from ngc_engine.panel.record import Preparation
from ngc_engine.panel.trends import nonstationary, trend_warning
from ngc_engine.panel.validate import estimable
from ngc_engine.phrases import listing
from ngc_engine.tables.checks import as_floats, text_name
from ngc_engine.tables.converting import as_frame
from ngc_engine.tables.frequency import period_labels
from ngc_engine.tables.ordering import in_order
from ngc_engine.tables.periods import series_only
from ngc_engine.tables.skipping import holes, with_skipped_periods

_DIFFERENCE = "Use their changes, as from frame.diff().dropna(), or the changes of their logs."
_LOST_FACTS = (
    "{} came from load(), but lost their units, groups and descriptions when the frame was joined "
    "or renamed. Sizes and forecasts are therefore in the frame's own transformed and centred "
    "values, not the publisher's units. To keep those, join with load(source, add=path)."
)


def frame_panel(
    data: object,
    groups: Mapping[str, str] | None = None,
    controls: Sequence[str] = (),
    skip: Sequence[str] = (),
) -> Panel:
    """Put `data` on its calendar, oldest first, or say why it cannot be estimated.

    Args:
        controls: columns that stay series, unremarked, even if they are a trend or a year.
        skip: ranges of periods that the estimation leaves out, so that they may be absent or NaN.
    """
    facts = facts_of(data)
    controls, skip = ([names] if isinstance(names, str) else names for names in (controls, skip))
    frame, frequency, notices, warnings = in_order(as_frame(data), controls)
    frame, left_out, doubts = series_only(as_floats(frame), {*controls, *facts.get("codes", ())})
    notices, warnings = notices + left_out, warnings or doubts
    if is_whole := holds_all(facts, frame):  # Its closed days are no holes.
        frequency = facts["frequency"]
    known = inherited(facts, frame, frequency)

    unknown = frame.loc[:, ~frame.columns.isin(list(known.get("codes", ())))]
    if isinstance(data, pd.DataFrame) and (lost := once_loaded(unknown)):
        warnings.append(_LOST_FACTS.format(listing(lost)))

    frame, skipped = with_skipped_periods(frame, frequency, skip)
    used = estimable(frame[~skipped] if skipped.any() else frame, controls=controls)
    if not is_whole:
        warnings += holes(frame.index, frequency)
    # `load` has judged its series already, by their publisher's codes or by this same test.
    unjudged = ~used.columns.isin([*controls, *known.get("codes", ())])
    if trending := list(used.columns[unjudged][nonstationary(used.to_numpy()[:, unjudged])]):
        warnings.append(trend_warning(trending, _DIFFERENCE))
    chosen = facts.get("groups", {}) if groups is None else _checked(groups)
    if groups is not None and chosen and chosen.keys().isdisjoint(frame.columns):
        warnings.append(f"groups names none of the series, which are {listing(frame.columns)}.")
    start, end = period_labels(frame.index[[0, -1]], frequency)
    return Panel(
        _with_placeholders(frame, skipped, used),
        groups=chosen,
        descriptions=facts.get("descriptions", {}),
        preparation=Preparation(
            frequency=frequency,
            start=start,
            end=end,
            notices=tuple(notices),
            warnings=tuple(warnings),
            **known,
        ),
    )


def _with_placeholders(frame: pd.DataFrame, skipped: Flags, used: pd.DataFrame) -> pd.DataFrame:
    if not skipped.any():
        return used
    values = frame.to_numpy()
    values = np.where(np.isfinite(values), values, used.to_numpy().mean(axis=0))
    return pd.DataFrame(values, index=frame.index, columns=frame.columns)


def _checked(groups: Any) -> dict[str, str]:
    try:
        pairs = None if isinstance(groups, str) else dict(groups)
    except (TypeError, ValueError):
        pairs = None
    if pairs is None or any(map(pd.api.types.is_list_like, pairs.values())):
        raise InputError(
            f"groups cannot be {repr(groups)[:60]}. Give each series its group, as in "
            "{'oil': 'Prices', 'cpi': 'Prices'}."
        )
    return {text_name(name): str(group) for name, group in pairs.items()}
