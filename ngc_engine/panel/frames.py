"""A panel from a frame in memory, and the frame that carries a panel's facts with it."""

from collections.abc import Mapping

import pandas as pd
from numpy.typing import ArrayLike

from ngc_engine.panel.model import Panel
from ngc_engine.panel.record import Preparation
from ngc_engine.panel.validate import estimable

_FACTS = "ngcflow"


def described_frame(panel: Panel) -> pd.DataFrame:
    """pandas keeps `attrs` through slicing, so a part of the frame has them too."""
    frame = panel.frame.copy()
    frame.attrs[_FACTS] = {"groups": panel.groups, "descriptions": panel.descriptions}
    return frame


def frame_panel(data: pd.DataFrame | ArrayLike, groups: Mapping[str, str] | None = None) -> Panel:
    facts = data.attrs.get(_FACTS, {}) if isinstance(data, pd.DataFrame) else {}
    frame = estimable(data)
    chosen = facts.get("groups", {}) if groups is None else dict(groups)
    return Panel(
        frame,
        groups={str(name): str(group) for name, group in chosen.items()},
        descriptions=facts.get("descriptions", {}),
        preparation=Preparation(
            frequency="undated", start=str(frame.index[0]), end=str(frame.index[-1])
        ),
    )
