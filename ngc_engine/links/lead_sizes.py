"""How far a target moves after its source did, in the units that people quote."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats
from ngc_engine.errors import InputError
from ngc_engine.inference.design import Sample
from ngc_engine.inference.leads.history import Equations
from ngc_engine.inference.leads.responses import longest_horizon, responses
from ngc_engine.panel.model import Panel
from ngc_engine.panel.units import units_of


def sizes_table(sizes: Floats, panel: Panel, names: Sequence[str]) -> pd.DataFrame:
    """From rows of target, source, horizon, effect, margin and move, on the panel's scale."""
    targets, sources, horizons = sizes[:, :3].astype(np.int64).T
    units = [units_of(panel, name) for name in names]
    factors, words = np.array([u.factor for u in units]), pd.Index([u.unit for u in units])
    effects, margins = sizes[:, 3:5].T * factors[targets]
    table = {
        "source": pd.Index(names)[sources],
        "target": pd.Index(names)[targets],
        "horizon": horizons,
        "effect": effects,
        "lower": effects - margins,
        "upper": effects + margins,
        "unit": words[targets],
        "move": sizes[:, 5] * factors[sources],
        "move_unit": words[sources],
    }
    return pd.DataFrame(table)


def response_table(
    sample: Sample,
    panel: Panel,
    names: Sequence[str],
    source: str,
    target: str,
    horizon: int | None,
) -> pd.DataFrame:
    """The rows of `sizes_table` for one pair, at every horizon up to `horizon`, or a year."""
    equations = Equations(sample)
    longest = longest_horizon(equations)
    horizon = min(equations.timescale.reach, longest) if horizon is None else horizon
    if isinstance(horizon, bool) or not isinstance(horizon, Integral) or not 0 < horizon <= longest:
        raise InputError(
            f"horizon cannot be {horizon!r}. With these data, give a whole number from 1 to "
            f"{longest}."
        )
    if source == target:
        raise InputError(f"{source} is both the source and the target. Name two different series.")
    start, end, steps = names.index(source), names.index(target), range(1, horizon + 1)
    differences = units_of(panel, target).differences
    return sizes_table(responses(equations, end, [start], differences, steps), panel, names)
