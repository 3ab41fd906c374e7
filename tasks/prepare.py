"""The second stage: from stored files to the panel, with seasonal adjustment as mapped tasks."""

from ngc_engine.data.panel.model import Panel
from ngc_engine.data.sources import Inputs, preparing
from ngc_engine.execution import Ref, Steps
from ngc_engine.network.sampling import refuse_idle_skips, sampled
from ngc_engine.network.search import refuse_unknown_watch
from ngc_engine.settings import Settings
from ngc_engine.store.vintages import Vintages


def prepare(
    steps: Steps, inputs: Inputs, settings: Settings, vintages: Vintages, one_off: bool = False
) -> Ref[Panel]:
    """A `one_off` is refused if it names periods or series that it lacks; others are warned."""
    panel = preparing.prepare(steps, inputs, settings, vintages)
    if one_off:
        refuse_idle_skips(panel.load(), settings)
        refuse_unknown_watch(panel.load(), settings)
        sampled(steps, panel, settings)  # its refusals too come before any wait for the compiler
    return panel
