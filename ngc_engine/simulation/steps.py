"""Batches of Monte Carlo replications, as steps."""

from functools import partial

from ngc_engine.inference.design import Sample
from ngc_engine.settings import Method
from ngc_engine.simulation.calibrated import CalibratedModel, calibrate
from ngc_engine.simulation.companions import replicate_companions
from ngc_engine.simulation.experiment import Experiment
from ngc_engine.simulation.paper.stability import Selections, count_selections
from ngc_engine.simulation.paper_designs import simulate
from ngc_engine.simulation.performance import Rule
from ngc_engine.simulation.placebos import Counts, Plan, run_placebos
from ngc_engine.simulation.scoring import Scores, replicate
from ngc_engine.simulation.shocks import distances_between
from ngc_engine.steps import Ref

_GROUP_SIZE = 5


def replications(batch: tuple[Experiment, range]) -> Scores:
    experiment, numbers = batch
    scenario, method = experiment.scenario, experiment.method
    names = tuple(map(str, range(scenario.series)))
    return replicate(partial(simulate, scenario), names, method, experiment.rules, numbers)


def selections(numbers: range, seed: int) -> Selections:
    return count_selections(numbers, seed)


def companion_replications(batch: tuple[Experiment, range]) -> Scores:
    """Neighbours form the groups. Toeplitz errors link neighbours within a period."""
    experiment, numbers = batch
    scenario, places = experiment.scenario, range(experiment.scenario.series)
    membership, draw = [place // _GROUP_SIZE for place in places], partial(simulate, scenario)
    chain = (distances_between(scenario.series) == 1) & (scenario.covariance == "toeplitz")
    names = tuple(map(str, places))
    return replicate_companions(
        draw, names, experiment.method, membership, numbers, same_period=chain
    )


def fitted_model(sample: Ref[Sample], lags: int) -> CalibratedModel:
    return calibrate(sample.load(), lags)


def calibrated_replications(
    numbers: range,
    model: Ref[CalibratedModel],
    sample: Ref[Sample],
    names: tuple[str, ...],
    method: Method,
    rules: tuple[Rule, ...],
) -> Scores:
    return replicate(model.load().simulate, names, method, rules, numbers, sample.load())


def calibrated_groups(
    numbers: range,
    model: Ref[CalibratedModel],
    sample: Ref[Sample],
    names: tuple[str, ...],
    method: Method,
    membership: list[int],
) -> Scores:
    draw = model.load().simulate
    return replicate_companions(draw, names, method, membership, numbers, like=sample.load())


def placebo_panels(numbers: range, sample: Ref[Sample], method: Method, plan: Plan) -> Counts:
    return run_placebos(sample.load(), method, plan, numbers)
