"""The prepared panel."""

from dataclasses import dataclass, field

import pandas as pd

from ngc_engine.panel.record import Preparation


@dataclass(frozen=True)
class Panel:
    """Finite floats with time in rows and one named column a series, ready to estimate."""

    frame: pd.DataFrame  # indexed by "date", or by "period" when there are no dates
    groups: dict[str, str]
    descriptions: dict[str, str]
    preparation: Preparation
    # The same series and periods as published, gaps included; empty if they are not known.
    levels: pd.DataFrame = field(default_factory=pd.DataFrame)
