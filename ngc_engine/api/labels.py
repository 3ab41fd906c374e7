"""Results under the labels of the caller's own frame, so that they line up with it."""

from dataclasses import dataclass

import pandas as pd

from ngc_engine.analyses.periods import frequency_of
from ngc_engine.panel.model import Panel
from ngc_engine.tables.checks import text_name
from ngc_engine.tables.frequency import period_starts
from ngc_engine.tables.periods import SORTED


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
        if isinstance(theirs, pd.PeriodIndex) and not theirs.freqstr.startswith(("D", "B")):
            return table.set_axis(
                pd.period_range(theirs.max() + 1, periods=count, name=theirs.name)
            )
        if isinstance(theirs, pd.PeriodIndex):
            return table.to_period(theirs.freqstr).rename_axis(theirs.names)
        if isinstance(theirs, pd.DatetimeIndex):
            recent = pd.DatetimeIndex(theirs.sort_values()[-12:], freq="infer")
            if frequency_of(self.panel) != "daily" and recent.freq:
                later = pd.date_range(recent[-1], periods=count + 1, freq=recent.freq)
                return table.set_axis(later[1:].rename(theirs.name))
            if frequency_of(self.panel) != "undated":
                return table.tz_localize(theirs.tz).rename_axis(theirs.names)
        if (
            theirs is not None
            and theirs.dtype.kind in "iu"
            and frequency_of(self.panel) == "annual"
        ):
            return table.set_axis(pd.Index(pd.DatetimeIndex(table.index).year, name=theirs.name))
        return table

    def _periods(self) -> tuple[pd.Index, pd.Index] | None:
        """The frame's rows as the panel labels them, and as the frame does."""
        if not isinstance(self.given, pd.DataFrame):
            return None
        theirs, ours = self.given.index, self.panel.frame.index
        dates = theirs.to_timestamp() if isinstance(theirs, pd.PeriodIndex) else theirs
        if isinstance(dates, pd.DatetimeIndex) and frequency_of(self.panel) != "undated":
            starts = period_starts(dates.tz_localize(None), frequency_of(self.panel))
            if starts.is_unique and starts.isin(ours).all():
                return starts, theirs
        # Dates that came from a column say more than the row numbers beside them.
        is_counted = theirs.dtype.kind in "iu" and not theirs.name
        is_in_order = len(theirs) == len(ours) and SORTED not in self.panel.preparation.notices
        if is_in_order and ours.is_unique and not (is_counted and ours.dtype.kind == "M"):
            return ours, theirs
        return None
