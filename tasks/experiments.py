"""Batches of Monte Carlo replications, as steps."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ngc_engine.inference.hypotheses import tested_pairs
from ngc_engine.settings import Method
from ngc_engine.simulation.calibrated import CalibratedModel, calibrate
from ngc_engine.simulation.experiment import Experiment
from ngc_engine.simulation.paper_designs import simulate
from ngc_engine.simulation.performance import Rule
from ngc_engine.simulation.scoring import Scores, replicate
from ngc_engine.simulation.stability import Selections, count_selections
from ngc_engine.store.intermediates import Stored
from ngc_engine.store.runs import Run


@dataclass(frozen=True)
class PublishedPanel:
    folder: Path
    key: str  # the panel's hash, which alone enters cache keys


def replications(batch: tuple[Experiment, range]) -> Scores:
    experiment, numbers = batch
    scenario, method = experiment.scenario, experiment.method
    pairs = tested_pairs(list(map(str, range(scenario.series))), method)
    return replicate(partial(simulate, scenario), pairs, method, experiment.rules, numbers)


def selections(numbers: range, seed: int) -> Selections:
    return count_selections(numbers, seed)


def fitted_model(panel: PublishedPanel, lags: int) -> CalibratedModel:
    return calibrate(Run.open(panel.folder).table("panel").to_numpy(np.float64), lags)


def calibrated_replications(
    numbers: range,
    model: Stored[CalibratedModel],
    names: tuple[str, ...],
    method: Method,
    rules: tuple[Rule, ...],
) -> Scores:
    pairs = tested_pairs(names, method)
    return replicate(model.load().simulate, pairs, method, rules, numbers, scored="cross")
