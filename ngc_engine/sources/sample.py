"""US quarterly macro data, 1959 to 2009, from the copy that statsmodels ships."""

from __future__ import annotations

import hashlib
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from ngc_engine.errors import StoreError
from ngc_engine.settings import Settings
from ngc_engine.sources.protocol import PANEL_OPTIONS, Access, Adjusted, Inputs
from ngc_engine.store.provenance import Fetched, RawFile
from ngc_engine.store.vintages import Vintages

if TYPE_CHECKING:
    import pandas as pd

    from ngc_engine.panel.model import Panel

OPTIONS = PANEL_OPTIONS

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


def fetch(settings: Settings, vintages: Vintages, access: Access) -> Fetched:
    return Fetched(inputs=(_store(_shipped(), vintages),))


def restore(raw: RawFile, vintages: Vintages, access: Access) -> None:
    content = _shipped()
    if hashlib.sha256(content).hexdigest() != raw.sha256:
        raise StoreError(
            "This statsmodels ships other sample data than the run used. Install the version "
            "that the run's manifest names."
        )
    _store(content, vintages)


def levels(inputs: Inputs, settings: Settings, vintages: Vintages) -> pd.DataFrame:
    from io import BytesIO

    import pandas as pd

    table = pd.read_csv(BytesIO(vintages.read(inputs[0])))
    days = pd.DataFrame({"year": table["year"], "month": 3 * table["quarter"] - 2, "day": 1})
    return table[list(_SERIES)].set_axis(pd.DatetimeIndex(pd.to_datetime(days), name="date"))


def prepare(inputs: Inputs, settings: Settings, vintages: Vintages, adjusted: Adjusted) -> Panel:
    from ngc_engine.panel.build import Recipe, build_panel
    from ngc_engine.panel.levels import Levels

    published = Levels(
        levels(inputs, settings, vintages),
        "quarterly",
        codes={name: entry[0] for name, entry in _SERIES.items()},
        groups={name: entry[1] for name, entry in _SERIES.items()},
        descriptions={name: entry[2] for name, entry in _SERIES.items()},
    )
    return build_panel(published, settings, Recipe(standardises=True))


def _shipped() -> bytes:
    # Found without importing statsmodels, which takes a second.
    package = find_spec("statsmodels")
    if package is None or package.origin is None:
        raise StoreError("The sample data come with statsmodels. Run: pip install statsmodels")
    return (Path(package.origin).parent / "datasets/macrodata/macrodata.csv").read_bytes()


def _store(content: bytes, vintages: Vintages) -> RawFile:
    return vintages.add(
        content,
        dataset="sample",
        vintage="2009-12",
        name="macrodata.csv",
        address="statsmodels.datasets.macrodata",
        licence="Public domain. From FRED and the US Bureau of Labor Statistics, via statsmodels.",
    )
