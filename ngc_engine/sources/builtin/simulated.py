"""A panel drawn from the paper's first design, stored together with its true coefficients."""

from __future__ import annotations

import hashlib
import re
from io import BytesIO
from typing import TYPE_CHECKING

from ngc_engine.errors import InputError, StoreError
from ngc_engine.limits import MAX_FILE_BYTES
from ngc_engine.settings import Settings
from ngc_engine.simulation.scenario import Scenario
from ngc_engine.sources.protocol import RULE_OPTIONS, Access, Inputs, Source
from ngc_engine.store.provenance import Fetched, RawFile
from ngc_engine.store.vintages import Vintages

if TYPE_CHECKING:
    from ngc_engine.arrays import Floats
    from ngc_engine.tables.levels import Levels

_OPTIONS = RULE_OPTIONS | {"simulated_series", "simulated_periods", "simulated_seed"}

_ADDRESS = "simulated:series={},periods={},seed={}"


def fetch(settings: Settings, vintages: Vintages, access: Access) -> Fetched:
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


def restore(raw: RawFile, vintages: Vintages, access: Access) -> None:
    design = re.fullmatch(_ADDRESS.format(*[r"(\d+)"] * 3), raw.address)
    content = _drawn(*map(int, design.groups())) if design else b""
    if hashlib.sha256(content).hexdigest() != raw.sha256:
        raise StoreError(
            "This installation simulates other numbers than the run used. Install the versions "
            "of ngcflow and numpy that the run's manifest names."
        )
    vintages.put_back(raw, content)


def _drawn(series: int, periods: int, seed: int) -> bytes:
    import numpy as np

    from ngc_engine.simulation.paper_designs import simulate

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


def _read(inputs: Inputs, settings: Settings, vintages: Vintages) -> Levels:
    import pandas as pd

    from ngc_engine.tables.levels import Levels

    values, _ = _arrays(vintages.read(inputs[0]))
    periods, series = values.shape
    names = [f"y{number:0{len(str(series))}d}" for number in range(1, series + 1)]
    return Levels(pd.DataFrame(values, pd.RangeIndex(periods, name="period"), names), "undated")


def true_coefficients(inputs: Inputs, settings: Settings, vintages: Vintages) -> Floats:
    """One row a target and one column a lagged source, in the order of the panel's series."""
    return _arrays(vintages.read(inputs[0]))[1]


def _arrays(content: bytes) -> tuple[Floats, Floats]:
    import numpy as np

    stream = BytesIO(content)
    return np.load(stream, allow_pickle=False), np.load(stream, allow_pickle=False)


SIMULATED = Source("Simulated data", _OPTIONS, fetch, restore, _read)
