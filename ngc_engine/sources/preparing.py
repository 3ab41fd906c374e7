"""From stored raw files to the panel, by the name of a source."""

from typing import Protocol

import pandas as pd

from ngc_engine.panel.adjusting.seasonal import seasonal_adjustment
from ngc_engine.panel.adjusting.transform import PERIODS_LOST
from ngc_engine.panel.choices import wanted_series
from ngc_engine.panel.model import Panel
from ngc_engine.settings import Selection, Settings
from ngc_engine.sources.builtin import sample_panel, simulated_panel
from ngc_engine.sources.fred import database_panel, series_panel
from ngc_engine.sources.protocol import Inputs
from ngc_engine.sources.table import panel as table
from ngc_engine.sources.table.added import source_inputs, source_settings, without_folders
from ngc_engine.sources.table.joining import with_added
from ngc_engine.sources.uk import panel as uk
from ngc_engine.steps import Ref, Steps, only
from ngc_engine.store.vintages import Vintages
from ngc_engine.tables.levels import Levels

_DIFFERENCES = max(PERIODS_LOST.values())


class _Preparer(Protocol):
    """A module whose results depend only on stored bytes and settings."""

    def published(self, inputs: Inputs, settings: Settings, vintages: Vintages) -> Levels: ...

    def prepare(self, levels: Levels, settings: Settings) -> Panel: ...


_PREPARERS: dict[str, _Preparer] = {
    "sample": sample_panel,
    "simulated": simulated_panel,
    "fred-md": database_panel,
    "fred-qd": database_panel,
    "fred": series_panel,
}


def levels(inputs: Inputs, settings: Settings, vintages: Vintages) -> pd.DataFrame:
    """The whole history of the series in use, as published, with columns named as in the panel."""
    joined = _published(inputs, settings, vintages)
    if settings.source not in database_panel.PERIODS:
        return joined.frame
    return joined.frame[
        [name for name in wanted_series(joined, settings) if name not in settings.exclude]
    ]


def _published(inputs: Inputs, settings: Settings, vintages: Vintages) -> Levels:
    source = uk if settings.source == "uk-hpi" else _PREPARERS.get(settings.source, table)
    own = source.published(source_inputs(inputs), source_settings(settings), vintages)
    return with_added(own, inputs, settings, vintages)


def periods_in_use(dates: pd.Index, settings: Settings) -> pd.Index:
    """Of a monthly source's dates, the window and those before it that differences need."""
    labels = pd.DatetimeIndex(dates).strftime("%Y-%m")
    stop = int(labels.searchsorted(settings.end, side="right")) if settings.end else len(labels)
    if settings.source == "uk-hpi":
        first = int(labels.searchsorted(settings.start or uk.FIRST_GROWTH))
        first = (first if first < stop else 0) - 1
    elif settings.start:
        first = int(labels.searchsorted(settings.start, side="right")) - 1 - _DIFFERENCES
    else:
        first = stop - database_panel.PERIODS[settings.source] - _DIFFERENCES
    return dates[max(first, 0) : stop]


def prepare(steps: Steps, inputs: Inputs, settings: Settings, vintages: Vintages) -> Ref[Panel]:
    settings = _shaping(settings)
    if settings.source != "uk-hpi":
        return steps.run(prepare_panel, inputs, settings, vintages)
    nominal = steps.run(uk.nominal_prices, inputs, settings, vintages)
    jobs = uk.seasonal_jobs(nominal.load(), settings)
    adjusted = zip((job.name for job in jobs), steps.map(seasonal_adjustment, jobs), strict=True)
    return steps.run(uk.real_panel, nominal, settings, dict(adjusted))


def _shaping(settings: Settings) -> Settings:
    """How the files were obtained does not shape the panel."""
    shaping = Selection.model_fields.keys() - {"vintage", "file", "cpi_file"}
    # Earlier releases took a control for a counter, or differenced it, like any other column.
    shaping |= {"controls"} if settings.reading_rules >= 3 else set()
    return only(settings, *shaping, "preset").model_copy(
        update={"add": without_folders(settings.add)}
    )


def prepare_panel(inputs: Inputs, settings: Settings, vintages: Vintages) -> Panel:
    source = _PREPARERS.get(settings.source, table)
    return source.prepare(_published(inputs, settings, vintages), settings)
