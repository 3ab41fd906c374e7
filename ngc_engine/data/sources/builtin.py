"""The sources that need no download.

The sample is US quarterly macro data, 1959 to 2009, from the copy that statsmodels ships.
Simulated data are drawn from the paper's first design, and stored with their true coefficients.
"""

from __future__ import annotations

import re
from importlib.util import find_spec
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

from ngc_engine.data import Recipe
from ngc_engine.data.sources import PANEL_OPTIONS, RULE_OPTIONS, Access, Inputs, Source
from ngc_engine.errors import MAX_FILE_BYTES, InputError, StoreError
from ngc_engine.settings import Settings
from ngc_engine.settings.analyses import Scenario
from ngc_engine.store.files import content_hash
from ngc_engine.store.vintages import Fetched, RawFile, Vintages

if TYPE_CHECKING:
    from ngc_engine.arrays import Floats
    from ngc_engine.data.reading.levels import Levels

# Code, group and description. infl and realint are left out: they derive from cpi and tbilrate.
_SAMPLE_SERIES = {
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

_ADDRESS = "simulated:series={},periods={},seed={}"


class Sample(Source):
    title = "US quarterly sample"
    options = PANEL_OPTIONS
    recipe = Recipe(standardises=True)

    def fetch(self, settings: Settings, vintages: Vintages, access: Access) -> Fetched:
        return Fetched(inputs=(_store_sample(_shipped(), vintages),))

    def restore(self, raw: RawFile, vintages: Vintages, access: Access) -> None:
        content = _shipped()
        if content_hash(content) != raw.sha256:
            raise StoreError(
                "This statsmodels ships other sample data than the run used. Install the version "
                "that the run's manifest names."
            )
        _store_sample(content, vintages)

    def read(self, inputs: Inputs, settings: Settings, vintages: Vintages) -> Levels:
        import pandas as pd

        from ngc_engine.data.reading.levels import Levels

        table = pd.read_csv(BytesIO(vintages.read(inputs[0])))
        days = pd.DataFrame({"year": table["year"], "month": 3 * table["quarter"] - 2, "day": 1})
        index = pd.DatetimeIndex(pd.to_datetime(days), name="date")
        return Levels(
            table[list(_SAMPLE_SERIES)].set_axis(index),
            "quarterly",
            codes={name: entry[0] for name, entry in _SAMPLE_SERIES.items()},
            groups={name: entry[1] for name, entry in _SAMPLE_SERIES.items()},
            descriptions={name: entry[2] for name, entry in _SAMPLE_SERIES.items()},
        )


def _shipped() -> bytes:
    # Found without importing statsmodels, which takes a second.
    package = find_spec("statsmodels")
    if package is None or package.origin is None:
        raise StoreError("The sample data come with statsmodels. Run: pip install statsmodels")
    return (Path(package.origin).parent / "datasets/macrodata/macrodata.csv").read_bytes()


def _store_sample(content: bytes, vintages: Vintages) -> RawFile:
    return vintages.add(
        content,
        dataset="sample",
        vintage="2009-12",
        name="macrodata.csv",
        address="statsmodels.datasets.macrodata",
        licence="Public domain. From FRED and the US Bureau of Labor Statistics, via statsmodels.",
    )


class Simulation(Source):
    title = "Simulated data"
    options = RULE_OPTIONS | {"simulated_series", "simulated_periods", "simulated_seed"}

    def fetch(self, settings: Settings, vintages: Vintages, access: Access) -> Fetched:
        design = settings.simulated_series, settings.simulated_periods, settings.simulated_seed
        for raw in vintages.official("simulated"):
            if raw.address == _ADDRESS.format(*design) and vintages.holds(raw):
                return Fetched(inputs=(raw,))
        raw = vintages.add(
            _drawn(*design),
            dataset="simulated",
            vintage=f"seed-{settings.simulated_seed}",
            name="simulated.npy",
            address=_ADDRESS.format(*design),
            licence="Simulated by ngcflow; no restrictions.",
        )
        return Fetched(inputs=(raw,))

    def restore(self, raw: RawFile, vintages: Vintages, access: Access) -> None:
        design = re.fullmatch(_ADDRESS.format(*[r"(\d+)"] * 3), raw.address)
        content = _drawn(*map(int, design.groups())) if design else b""
        if content_hash(content) != raw.sha256:
            raise StoreError(
                "This installation simulates other numbers than the run used. Install the "
                "versions of ngcflow and numpy that the run's manifest names."
            )
        vintages.put_back(raw, content)

    def read(self, inputs: Inputs, settings: Settings, vintages: Vintages) -> Levels:
        import pandas as pd

        from ngc_engine.data.reading.levels import Levels

        values, _ = _arrays(vintages.read(inputs[0]))
        periods, series = values.shape
        names = [f"y{number:0{len(str(series))}d}" for number in range(1, series + 1)]
        frame = pd.DataFrame(values, pd.RangeIndex(periods, name="period"), names)
        return Levels(frame, "undated")


def _drawn(series: int, periods: int, seed: int) -> bytes:
    import numpy as np

    from ngc_engine.data.designs import simulate

    if 8 * series * (series + periods) > MAX_FILE_BYTES:
        raise InputError(
            f"{series:,} series of {periods:,} periods are past the limit of {MAX_FILE_BYTES:,} "
            "bytes. Lower --simulated-series or --simulated-periods."
        )
    # A scenario counts the periods that are left after lagging.
    drawn = simulate(Scenario(series=series, periods=periods - 1), np.random.default_rng(seed))
    stream = BytesIO()
    for array in (drawn.values, drawn.truth):
        # Rounding hides the last bits, in which processors differ; adding zero removes -0.
        np.save(stream, (array.round(6) + 0.0).astype("<f8", order="C"), allow_pickle=False)
    return stream.getvalue()


def true_coefficients(inputs: Inputs, settings: Settings, vintages: Vintages) -> Floats:
    """One row a target and one column a lagged source, in the order of the panel's series."""
    return _arrays(vintages.read(inputs[0]))[1]


def _arrays(content: bytes) -> tuple[Floats, Floats]:
    import numpy as np

    stream = BytesIO(content)
    return np.load(stream, allow_pickle=False), np.load(stream, allow_pickle=False)
