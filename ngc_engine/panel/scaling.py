"""A panel before it was centred and scaled."""

from dataclasses import replace

import pandas as pd

from ngc_engine.panel.model import Panel
from ngc_engine.panel.record import Preparation
from ngc_engine.steps import Ref


def undo_scaling(frame: pd.DataFrame, preparation: Preparation) -> pd.DataFrame:
    """Columns of a panel as transformed series, whose units mean something outside the one run."""
    means, scales = _moments(frame, preparation)
    return frame * scales + means


def with_scaling(frame: pd.DataFrame, preparation: Preparation) -> pd.DataFrame:
    means, scales = _moments(frame, preparation)
    return (frame - means) / scales


def _moments(frame: pd.DataFrame, preparation: Preparation) -> tuple[list[float], list[float]]:
    means = [preparation.means.get(name, 0.0) for name in frame.columns]
    return means, [preparation.scales.get(name, 1.0) for name in frame.columns]


def unscaled(stored: Ref[Panel]) -> Panel:
    panel = stored.load()
    plain = panel.preparation.model_copy(update={"scaling": "none", "means": {}, "scales": {}})
    return replace(panel, frame=undo_scaling(panel.frame, panel.preparation), preparation=plain)
