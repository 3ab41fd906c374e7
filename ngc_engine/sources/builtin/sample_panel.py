"""The sample's series, and its panel."""

from io import BytesIO

import pandas as pd

from ngc_engine.panel.build import Recipe, build_panel
from ngc_engine.panel.model import Panel
from ngc_engine.settings import Settings
from ngc_engine.sources.protocol import Inputs
from ngc_engine.store.vintages import Vintages
from ngc_engine.tables.levels import Levels

# Code, group and description. infl and realint are left out: they derive from cpi and tbilrate.
_SERIES = {
    "realgdp": (5, "Output and income", "Real gross domestic product"),
    "realdpi": (5, "Output and income", "Real disposable income"),
    "realcons": (5, "Spending", "Real consumer spending"),
    "realinv": (5, "Spending", "Real private investment"),
    "realgovt": (5, "Spending", "Real federal spending"),
    "cpi": (6, "Money and prices", "Consumer prices"),
    "m1": (6, "Money and prices", "M1 money stock"),
    "tbilrate": (2, "Money and prices", "3-month Treasury bill rate"),
    "unemp": (2, "People and jobs", "Unemployment rate"),
    "pop": (6, "People and jobs", "Population"),
}


def published(inputs: Inputs, settings: Settings, vintages: Vintages) -> Levels:
    table = pd.read_csv(BytesIO(vintages.read(inputs[0])))
    days = pd.DataFrame({"year": table["year"], "month": 3 * table["quarter"] - 2, "day": 1})
    return Levels(
        table[list(_SERIES)].set_axis(pd.DatetimeIndex(pd.to_datetime(days), name="date")),
        "quarterly",
        codes={name: entry[0] for name, entry in _SERIES.items()},
        groups={name: entry[1] for name, entry in _SERIES.items()},
        descriptions={name: entry[2] for name, entry in _SERIES.items()},
    )


def prepare(levels: Levels, settings: Settings) -> Panel:
    return build_panel(levels, settings, Recipe(standardises=True))
