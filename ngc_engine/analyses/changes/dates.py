"""The rows at which a second era can begin."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import pandas as pd

from ngc_engine.errors import InputError
from ngc_engine.inference.design import Sample
from ngc_engine.panel.model import Panel
from ngc_engine.tables.frequency import MONTHS_IN, Frequency, period_labels, period_starts

SHORTEST_ERA = 36  # periods, beyond those that the controls take


@dataclass(frozen=True)
class Dates:
    panel: Panel
    sample: Sample

    @property
    def frequency(self) -> Frequency:
        return cast(Frequency, self.panel.preparation.frequency)

    @cached_property
    def labels(self) -> list[str]:
        return period_labels(self.panel.frame.index, self.frequency)

    @property
    def shortest(self) -> int:
        return SHORTEST_ERA + 2 * len(self.sample.controls.T)

    @cached_property
    def possible(self) -> range:
        rows = self.sample.rows(1)
        if len(rows) < 2 * self.shortest:
            raise InputError(
                f"Two eras need {2 * self.shortest} usable periods, and the data have {len(rows)}. "
                "Widen the window, or skip less."
            )
        return range(rows[self.shortest - 1] + 1, rows[-self.shortest] + 1)

    def row_of(self, text: str) -> int:
        row, labels, possible = self._found(text), self.labels, self.possible
        if text == "auto":
            problem = "a search for the date finds false changes when a series' persistence shifts"
        elif row is None:
            problem = "it is not written like a period of the data"
        elif row == len(labels) or (row == 0 and text != labels[0]):
            problem = f"the data run from {labels[0]} to {labels[-1]}"
        elif row not in possible:
            era = "first" if row < possible[0] else "second"
            problem = f"the {era} era would have fewer than {self.shortest} usable periods"
        else:
            return row
        raise InputError(
            f"at cannot be {text!r}: {problem}. Choose from {labels[possible[0]]} to "
            f"{labels[possible[-1]]}."
        )

    def spans(self, at: int) -> Sequence[str]:
        labels = self.labels
        return f"{labels[0]} to {labels[at - 1]}", f"{labels[at]} to {labels[-1]}"

    def _found(self, text: str) -> int | None:
        """The period in which `text` begins, or the next one that the data have."""
        index = self.panel.frame.index
        if text in self.labels:
            return self.labels.index(text)
        if self.frequency == "undated":
            is_counted = index.dtype.kind in "iu" and re.fullmatch(r"-?\d{1,15}", text)
            return int(index.searchsorted(int(text))) if is_counted else None
        if re.fullmatch(r"\d{4}(-\d\d(-\d\d)?|-?[Qq][1-4])?", text):
            with suppress(ValueError):
                start = pd.DatetimeIndex([pd.Period(text).start_time])
                if self.frequency in MONTHS_IN:
                    start = period_starts(start, self.frequency)
                return int(index.searchsorted(start[0]))
        return None
