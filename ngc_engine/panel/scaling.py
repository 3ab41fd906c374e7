"""A panel before it was centred and scaled."""

from dataclasses import replace

from ngc_engine.panel.model import Panel
from ngc_engine.steps import Ref


def unscaled(stored: Ref[Panel]) -> Panel:
    """The transformed series, whose units mean something outside the one run."""
    panel = stored.load()
    facts, names = panel.preparation, panel.frame.columns
    scales = [facts.scales.get(name, 1.0) for name in names]
    frame = panel.frame * scales + [facts.means.get(name, 0.0) for name in names]
    plain = facts.model_copy(update={"scaling": "none", "means": {}, "scales": {}})
    return replace(panel, frame=frame, preparation=plain)
