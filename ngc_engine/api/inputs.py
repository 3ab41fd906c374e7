"""A caller's frame on its way in, and results on their way back under its labels.

A loaded frame's origin is noted, so that its forecasts can be put in the publisher's units.
"""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import pandas as pd
from pydantic import ValidationError

from ngc_engine.analyses.published_levels import Origin
from ngc_engine.data import FilledCell
from ngc_engine.data.panel.frames import frame_panel
from ngc_engine.data.panel.model import Panel
from ngc_engine.data.reading.dates import SORTED
from ngc_engine.data.reading.frequency import period_starts
from ngc_engine.data.reading.levels import text_name
from ngc_engine.data.sources import Inputs
from ngc_engine.data.sources.own_tables import without_folders
from ngc_engine.data.sources.preparing import prepare_panel
from ngc_engine.errors import InputError, StoreError
from ngc_engine.network.sampling import idle_skips
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import SOURCES, Frozen, Method, Settings, validated

_KEY = "ngcflow_origin"
_LISTS = ("sources", "targets", "controls", "skip")


def method_among(arguments: Mapping[str, object]) -> Method:
    """From a public function's `locals()`, taken first: the arguments that `Method` has too."""
    given = {name: value for name, value in arguments.items() if name in Method.model_fields}
    lists = {name: texts(name, given[name]) for name in _LISTS if name in given}
    return validated(Method, given | lists)


def to_panel(frame: object, method: Method, groups: Mapping[str, str] | None = None) -> Panel:
    """Call it from the public function itself, so that warnings point at that one's caller."""
    panel = frame_panel(frame, groups, method.controls, method.skip)
    for text in (*panel.preparation.notices, *panel.preparation.warnings):
        warnings.warn(text, stacklevel=3)
    if idle := idle_skips(panel, method):
        raise InputError(idle)
    return panel


def texts(argument: str, given: object) -> tuple[str, ...]:
    if given is None or isinstance(given, str):
        return () if given is None else (given,)
    if not isinstance(given, Iterable):
        raise InputError(
            f"{argument} cannot be {given!r}. Give a list, as in {argument}=[{given!r}]."
        )
    return tuple(text_name(item) for item in given)


@dataclass(frozen=True)
class Labels:
    """A panel has text for names and each period's first day for dates. A frame need not."""

    given: object
    panel: Panel

    def named(self, names: pd.Index) -> pd.Index:
        if not isinstance(self.given, pd.DataFrame):
            return names
        columns = self.given.columns
        places = pd.Index([text_name(name) for name in columns.tolist()]).get_indexer(names)
        return columns[places] if (places >= 0).all() else names

    def past(self, table: pd.DataFrame) -> pd.DataFrame:
        """`table` has some of the panel's periods. Skipped ones that the frame lacks go."""
        if (own := self._periods()) is None:
            return table
        ours, theirs = own
        places = ours.get_indexer(table.index)
        return table[places >= 0].set_axis(theirs[places[places >= 0]])

    def future(self, table: pd.DataFrame) -> pd.DataFrame:
        """Go on as the frame's dates do, as on months' last days."""
        theirs, count = own[1] if (own := self._periods()) else None, len(table)
        frequency = self.panel.preparation.frequency
        if isinstance(theirs, pd.PeriodIndex) and not theirs.freqstr.startswith(("D", "B")):
            return table.set_axis(
                pd.period_range(theirs.max() + 1, periods=count, name=theirs.name)
            )
        if isinstance(theirs, pd.PeriodIndex):
            return table.to_period(theirs.freqstr).rename_axis(theirs.names)
        if isinstance(theirs, pd.DatetimeIndex):
            recent = pd.DatetimeIndex(theirs.sort_values()[-12:], freq="infer")
            if frequency != "daily" and recent.freq:
                later = pd.date_range(recent[-1], periods=count + 1, freq=recent.freq)
                return table.set_axis(later[1:].rename(theirs.name))
            if frequency != "undated":
                return table.tz_localize(theirs.tz).rename_axis(theirs.names)
        if theirs is not None and theirs.dtype.kind in "iu" and frequency == "annual":
            return table.set_axis(pd.Index(pd.DatetimeIndex(table.index).year, name=theirs.name))
        return table

    def _periods(self) -> tuple[pd.Index, pd.Index] | None:
        """The frame's rows as the panel labels them, and as the frame does."""
        if not isinstance(self.given, pd.DataFrame):
            return None
        theirs, ours = self.given.index, self.panel.frame.index
        dates = theirs.to_timestamp() if isinstance(theirs, pd.PeriodIndex) else theirs
        if isinstance(dates, pd.DatetimeIndex) and self.panel.preparation.frequency != "undated":
            starts = period_starts(dates.tz_localize(None), self.panel.preparation.frequency)
            if starts.is_unique and starts.isin(ours).all():
                return starts, theirs
        # Dates that came from a column say more than the row numbers beside them.
        is_counted = theirs.dtype.kind in "iu" and not theirs.name
        is_in_order = len(theirs) == len(ours) and SORTED not in self.panel.preparation.notices
        if is_in_order and ours.is_unique and not (is_counted and ours.dtype.kind == "M"):
            return ours, theirs
        return None


class _Provenance(Frozen):
    inputs: Inputs
    settings: Settings
    filled: tuple[FilledCell, ...]
    seasonal_adjustment: str | None


def note_provenance(frame: pd.DataFrame, panel: Panel, inputs: Inputs, settings: Settings) -> None:
    """As one text, since pandas keeps copying `attrs`; without paths, since it saves them."""
    source = settings.source if settings.source in SOURCES else "table"
    places = {
        "source": source,
        "file": None,
        "cpi_file": None,
        "add": without_folders(settings.add),
    }
    frame.attrs[_KEY] = _Provenance(
        inputs=tuple(raw.model_copy(update={"address": "its source"}) for raw in inputs),
        settings=settings.model_copy(update=places),
        filled=panel.preparation.filled,
        seasonal_adjustment=panel.preparation.seasonal_adjustment,
    ).model_dump_json()


def with_earlier(panel: Panel, origin: Origin | None) -> Panel:
    """With the years before the window, of the series that are still as they were loaded."""
    if origin is None or origin.settings.source == "uk-hpi":  # whose earlier years are not adjusted
        return panel
    with suppress(StoreError):
        earlier = prepare_panel(origin.inputs, origin.settings, origin.store).earlier
        return replace(panel, earlier=earlier.filter(list(panel.preparation.codes)))
    return panel


def with_origin(panel: Panel, data: object) -> tuple[Panel, Origin | None]:
    """The panel that was made of `data`, with what `load` knew, and the files behind it."""
    facts = panel.preparation
    noted = data.attrs.get(_KEY) if isinstance(data, pd.DataFrame) else None
    if not (facts.codes and noted):
        return panel, None
    try:
        source = _Provenance.model_validate_json(noted)
    except ValidationError:  # saved with the frame by a later release
        return panel, None
    # Only for the series that are still as they were loaded.
    filled = tuple(cell for cell in source.filled if cell.series in facts.codes)
    update = {"filled": filled, "seasonal_adjustment": source.seasonal_adjustment}
    origin = Origin(source.inputs, source.settings, Workspace.current().vintages)
    return replace(panel, preparation=facts.model_copy(update=update)), origin
