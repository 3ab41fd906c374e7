"""From stored raw files to the panel, by the name of a source."""

from dataclasses import replace

import pandas as pd

from ngc_engine.data.panel.build import build_panel
from ngc_engine.data.panel.choices import deflated, wanted_series
from ngc_engine.data.panel.model import PERIODS_LOST, Panel
from ngc_engine.data.panel.seasonal import seasonal_adjustment
from ngc_engine.data.reading.levels import Levels
from ngc_engine.data.sources import Inputs
from ngc_engine.data.sources import uk_panel as uk
from ngc_engine.data.sources.joining import with_added
from ngc_engine.data.sources.own_tables import source_inputs, source_settings, without_folders
from ngc_engine.data.sources.registry import source_called
from ngc_engine.execution import Ref, Steps, only
from ngc_engine.legacy import Quirks
from ngc_engine.settings import Selection, Settings
from ngc_engine.store.vintages import Vintages

_DIFFERENCES = max(PERIODS_LOST.values())


def levels(
    inputs: Inputs, settings: Settings, vintages: Vintages, later: pd.Index | None = None
) -> pd.DataFrame:
    """The whole history of the series in use, as published, with columns named as in the panel.

    Added series keep their values in the `later` periods, which the source may lack.
    """
    joined = _published(inputs, settings, vintages, later)
    if not source_called(settings.source).recipe.periods:
        return joined.frame
    return joined.frame[
        [name for name in wanted_series(joined, settings) if name not in settings.exclude]
    ]


def _published(
    inputs: Inputs, settings: Settings, vintages: Vintages, later: pd.Index | None = None
) -> Levels:
    read = source_called(settings.source).read
    own = read(source_inputs(inputs), source_settings(settings), vintages)
    if later is not None and own.frequency != "undated":
        own = replace(own, frame=own.frame.reindex(own.frame.index.union(later)))
    return with_added(own, inputs, settings, vintages)


def periods_in_use(dates: pd.Index, settings: Settings) -> pd.Index:
    """Of a monthly source's dates, the window and those before it that differences need."""
    labels = pd.DatetimeIndex(dates).strftime("%Y-%m")
    stop = int(labels.searchsorted(settings.end, side="right")) if settings.end else len(labels)
    if settings.source == "uk-hpi" and not settings.last:
        first = int(labels.searchsorted(settings.start or uk.FIRST_GROWTH))
        first = (first if first < stop else 0) - 1
    elif settings.start:
        first = int(labels.searchsorted(settings.start, side="right")) - 1 - _DIFFERENCES
    else:
        first = (
            stop
            - (settings.last or source_called(settings.source).recipe.periods or stop)
            - _DIFFERENCES
        )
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
    if not Quirks(settings).prepares_controls_as_series:
        shaping.add("controls")
    return only(settings, *shaping, "preset").model_copy(
        update={"add": without_folders(settings.add)}
    )


def prepare_panel(inputs: Inputs, settings: Settings, vintages: Vintages) -> Panel:
    source, published = source_called(settings.source), _published(inputs, settings, vintages)
    recipe = replace(source.recipe, deflator=settings.deflator)
    panel = build_panel(deflated(published, settings), source.choices(settings), recipe)
    return replace(panel, levels=published.frame.reindex_like(panel.frame))
