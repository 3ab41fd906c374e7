"""From stored FRED series to their panel."""

from collections.abc import Mapping
from datetime import date

import pandas as pd

from ngc_engine.errors import InputError
from ngc_engine.phrases import listing
from ngc_engine.tables.frequency import check_unbroken, period_starts, typical_frequency
from ngc_engine.tables.levels import Levels
from ngc_engine.tables.series import reading


def series_levels(name: str, title: str, observations: Mapping[date, float | None]) -> Levels:
    dates = pd.DatetimeIndex(list(observations))
    with reading(f"the series {name}"):
        check_unbroken(dates.sort_values(), frequency := typical_frequency(dates))
        if frequency == "undated":
            raise InputError("it is not daily, weekly, monthly, quarterly or annual. Leave it out.")
    values = {name: list(observations.values())}
    frame = pd.DataFrame(values, index=period_starts(dates, frequency), dtype=float).sort_index()
    return Levels(frame, frequency, descriptions={name: title})


def side_by_side(parts: list[Levels]) -> Levels:
    examples = {part.frequency: part.frame.columns[0] for part in reversed(parts)}
    if len(examples) > 1:
        found = listing(f"{name} is {frequency}" for frequency, name in examples.items())
        raise InputError(f"The series differ in frequency: {found}. Choose series of one kind.")
    frame = pd.concat([part.frame for part in parts], axis="columns", sort=True)
    frequency = parts[0].frequency
    if frequency == "weekly" and len({part.frame.index[-1].weekday() for part in parts}) > 1:
        raise InputError("The weekly series end their weeks on different days. Choose others.")
    with reading("these series together"):
        check_unbroken(frame.index, frequency)
    titles = {name: title for part in parts for name, title in part.descriptions.items()}
    return Levels(frame, frequency, descriptions=titles)
