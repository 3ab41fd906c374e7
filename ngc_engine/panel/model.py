"""The prepared panel."""

from dataclasses import dataclass

import pandas as pd

from ngc_engine.panel.record import Preparation


@dataclass(frozen=True)
class Panel:
    """Finite floats with time in rows and one named column a series, ready to estimate."""

    frame: pd.DataFrame  # indexed by "date", or by "period" when there are no dates
    groups: dict[str, str]
    descriptions: dict[str, str]
    preparation: Preparation
