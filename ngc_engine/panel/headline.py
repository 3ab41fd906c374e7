"""A series as people quote it: percent on a year earlier if it is logged, or else its level."""

import numpy as np

from ngc_engine.arrays import Floats
from ngc_engine.panel.units import PERCENT, PROPORTIONAL_CODES, is_rate

YEARLY, LEVEL = "percent on a year earlier", "level"
_PERIODS_A_YEAR = {"weekly": 52, "monthly": 12, "quarterly": 4, "annual": 1}


def headline_rule(code: int, frequency: str, description: str) -> tuple[int, str]:
    """How many periods back the series is compared, or 0 for its level; and the unit in words."""
    if is_rate(description):
        is_in_percent = code not in PROPORTIONAL_CODES
        return 0, PERCENT if is_in_percent else LEVEL
    if code in PROPORTIONAL_CODES and frequency in _PERIODS_A_YEAR:
        return _PERIODS_A_YEAR[frequency], YEARLY
    return 0, LEVEL


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def on_earlier(levels: Floats, periods: int) -> Floats:
    """Percent on `periods` before, down the first axis; NaN where there is no positive base."""
    if not periods:
        return levels
    bases = np.full(levels.shape, np.nan)
    bases[periods:] = levels[:-periods]
    return np.where(bases > 0, 100 * (levels / bases - 1), np.nan)


def headline_of(levels: Floats, code: int, frequency: str, description: str) -> tuple[Floats, str]:
    """From one series' published levels, period by period, to its headline and that one's unit."""
    periods, unit = headline_rule(code, frequency, description)
    return on_earlier(levels, periods), unit
