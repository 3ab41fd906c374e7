"""From stored FRED series to their panel."""

import pandas as pd

from ngc_engine.errors import InputError
from ngc_engine.panel.build import Recipe, build_panel
from ngc_engine.panel.model import Panel
from ngc_engine.phrases import listing
from ngc_engine.settings import Settings
from ngc_engine.sources.fred.series_file import parsed_series, requested_codes
from ngc_engine.sources.protocol import Inputs
from ngc_engine.store.vintages import Vintages
from ngc_engine.tables.frequency import check_unbroken, period_starts, typical_frequency
from ngc_engine.tables.levels import Levels
from ngc_engine.tables.series import reading


def published(inputs: Inputs, settings: Settings, vintages: Vintages) -> Levels:
    return _joined([read_series_file(vintages.read(raw), raw.name) for raw in inputs])


def prepare(levels: Levels, settings: Settings) -> Panel:
    codes = [f"{name}:{code}" for name, code in requested_codes(settings).items() if code]
    # A bare code in --codes still applies to the series that have none of their own.
    choices = settings.model_copy(update={"series": (), "codes": (*codes, *settings.codes)})
    return build_panel(levels, choices, Recipe(checks_trends=True))


def read_series_file(content: bytes, name: str) -> Levels:
    series = parsed_series(content, name)
    dates = pd.DatetimeIndex(list(series.observations))
    with reading(f"the series {series.id}"):
        check_unbroken(dates.sort_values(), frequency := typical_frequency(dates))
        if frequency == "undated":
            raise InputError("it is not daily, weekly, monthly, quarterly or annual. Leave it out.")
    values = {series.id: list(series.observations.values())}
    frame = pd.DataFrame(values, index=period_starts(dates, frequency), dtype=float).sort_index()
    return Levels(frame, frequency, descriptions={series.id: series.title})


def _joined(parts: list[Levels]) -> Levels:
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
