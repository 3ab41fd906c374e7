"""Simulated data as a file, and that file as a panel and its truth."""

from io import BytesIO

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats
from ngc_engine.errors import InputError
from ngc_engine.limits import MAX_FILE_BYTES
from ngc_engine.panel.build import Recipe, build_panel
from ngc_engine.panel.model import Panel
from ngc_engine.settings import Settings
from ngc_engine.simulation.paper_designs import simulate
from ngc_engine.simulation.scenario import Scenario
from ngc_engine.sources.protocol import Inputs
from ngc_engine.store.vintages import Vintages
from ngc_engine.tables.levels import Levels


def published(inputs: Inputs, settings: Settings, vintages: Vintages) -> Levels:
    values, _ = _arrays(vintages.read(inputs[0]))
    periods, series = values.shape
    names = [f"y{number:0{len(str(series))}d}" for number in range(1, series + 1)]
    return Levels(pd.DataFrame(values, pd.RangeIndex(periods, name="period"), names), "undated")


def prepare(levels: Levels, settings: Settings) -> Panel:
    return build_panel(levels, settings, Recipe())


def true_coefficients(inputs: Inputs, settings: Settings, vintages: Vintages) -> Floats:
    """One row a target and one column a lagged source, in the order of the panel's series."""
    return _arrays(vintages.read(inputs[0]))[1]


def drawn_file(series: int, periods: int, seed: int) -> bytes:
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


def _arrays(content: bytes) -> tuple[Floats, Floats]:
    stream = BytesIO(content)
    return np.load(stream, allow_pickle=False), np.load(stream, allow_pickle=False)
