"""Batches of Monte Carlo replications, as steps."""

from functools import partial

from ngc_engine.arrays import Floats
from ngc_engine.settings import Method
from ngc_engine.simulation.calibrated import CalibratedModel, calibrate
from ngc_engine.simulation.experiment import Experiment
from ngc_engine.simulation.paper.stability import Selections, count_selections
from ngc_engine.simulation.paper_designs import simulate
from ngc_engine.simulation.performance import Rule
from ngc_engine.simulation.scoring import Scores, replicate
from ngc_engine.steps import Ref


def replications(batch: tuple[Experiment, range]) -> Scores:
    experiment, numbers = batch
    scenario, method = experiment.scenario, experiment.method
    names = tuple(map(str, range(scenario.series)))
    return replicate(partial(simulate, scenario), names, method, experiment.rules, numbers)


def selections(numbers: range, seed: int) -> Selections:
    return count_selections(numbers, seed)


def fitted_model(values: Ref[Floats], lags: int) -> CalibratedModel:
    return calibrate(values.load(), lags)


def calibrated_replications(
    numbers: range,
    model: Ref[CalibratedModel],
    names: tuple[str, ...],
    method: Method,
    rules: tuple[Rule, ...],
) -> Scores:
    return replicate(model.load().simulate, names, method, rules, numbers, scored="cross")
