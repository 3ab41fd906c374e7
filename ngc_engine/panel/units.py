"""The units in which people quote a change in a series."""

import re
from dataclasses import dataclass

from ngc_engine.panel.adjusting.transform import PERIODS_LOST
from ngc_engine.panel.model import Panel

PERCENT, POINTS, OWN_UNITS = "percent", "percentage points", "own units"
PROPORTIONAL_CODES = (4, 5, 6, 7)
_RATE = re.compile(
    r"\b(rate|yield|spread|utili[sz]ation)\b|less .*Treasury|percent|%", re.IGNORECASE
)


@dataclass(frozen=True)
class Units:
    """A series of a panel, times `factor`, is a level or a difference in `unit`."""

    unit: str
    factor: float
    differences: int


def is_rate(description: str) -> bool:
    return bool(_RATE.search(description)) and "exchange" not in description.lower()


def units_of(panel: Panel, name: str) -> Units:
    """Logs read as percent. A series with no known code is taken as it is given."""
    code, scale = panel.preparation.codes.get(name, 1), panel.preparation.scales.get(name, 1.0)
    if code in PROPORTIONAL_CODES:
        return Units(PERCENT, 100 * scale, PERIODS_LOST[code])
    is_known = name in panel.preparation.codes and is_rate(panel.descriptions.get(name, ""))
    return Units(POINTS if is_known else OWN_UNITS, scale, PERIODS_LOST[code])
