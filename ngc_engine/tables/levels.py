"""Series as published, before any transformation."""

from dataclasses import dataclass, field, replace

import pandas as pd

from ngc_engine.tables.frequency import Frequency
from ngc_engine.tables.omission import Omission


@dataclass(frozen=True)
class Levels:
    """Floats on a regular calendar, oldest first, with NaN for gaps."""

    frame: pd.DataFrame
    frequency: Frequency
    codes: dict[str, int] = field(default_factory=dict)  # a series without one stays in levels
    groups: dict[str, str] = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)
    dropped: tuple[Omission, ...] = ()
    notices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    layout: str = ""  # the file's format and shape, in words
    added: tuple[str, ...] = ()  # the series that came from the user's further files

    def noting(self, *notices: str) -> "Levels":
        return replace(self, notices=(*self.notices, *notices))
