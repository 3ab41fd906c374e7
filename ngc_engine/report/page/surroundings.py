"""What the page shows beside the network, as far as the run has it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from ngc_engine.network.change import Change
from ngc_engine.report.page.record import Earlier
from ngc_engine.runs.section import SUFFIX, Section
from ngc_engine.simulation.performance import Calibration


@dataclass(frozen=True)
class Surroundings:
    panel: pd.DataFrame | None = None
    change: Change | None = None
    calibration: Calibration | None = None
    earlier: Sequence[Earlier] = ()  # oldest first
    attached: Mapping[str, bytes] = field(default_factory=dict)  # sections, and their files
    levels: pd.DataFrame | None = None  # as published
    levels_before: pd.DataFrame | None = None  # in the run that `change` compares with

    def sections(self) -> list[Section]:
        names = sorted(name for name in self.attached if name.endswith(SUFFIX))
        return [Section.model_validate_json(self.attached[name]) for name in names]
