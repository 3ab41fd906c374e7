"""Batches of replications as steps, and a calibration: a fitted model's panels, then placebos."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import get_args

import pandas as pd

from ngc_engine.data.designs import distances_between, simulate
from ngc_engine.data.panel.model import Panel
from ngc_engine.execution import Ref, Steps
from ngc_engine.inference.design import Sample, tested_pairs
from ngc_engine.network import OPTIONAL_KINDS
from ngc_engine.network.sampling import sampled
from ngc_engine.settings import PROCEDURES, Method, Settings
from ngc_engine.simulation import scoring
from ngc_engine.simulation.experiment import (
    Calibration,
    CalibrationTrial,
    Experiment,
    Placebo,
    PlaceboKind,
    Rule,
    batches,
    rules_for,
)
from ngc_engine.simulation.placebos import Plan, placebo_panels, summarise_placebos
from ngc_engine.simulation.scoring import CalibratedModel, Scores

_GROUP_SIZE = 5
# A turned panel is small, and says only whether it has any arrow, so more of them are needed.
_PANELS_A_REPLICATION = {"turned": 6, "halves": 1}
_PLACEBOS_A_TASK = {"turned": 50, "halves": 10}


def replications(batch: tuple[Experiment, range]) -> Scores:
    experiment, numbers = batch
    scenario, method = experiment.scenario, experiment.method
    names = tuple(map(str, range(scenario.series)))
    return scoring.replicate(partial(simulate, scenario), names, method, experiment.rules, numbers)


def companion_replications(batch: tuple[Experiment, range]) -> Scores:
    """Neighbours form the groups. Toeplitz errors link neighbours within a period."""
    experiment, numbers = batch
    scenario, places = experiment.scenario, range(experiment.scenario.series)
    membership, draw = [place // _GROUP_SIZE for place in places], partial(simulate, scenario)
    chain = (distances_between(scenario.series) == 1) & (scenario.covariance == "toeplitz")
    names = tuple(map(str, places))
    return scoring.replicate_companions(
        draw, names, experiment.method, membership, numbers, same_period=chain
    )


def calibrated_replications(
    numbers: range,
    model: CalibratedModel,
    sample: Sample,
    names: tuple[str, ...],
    method: Method,
    rules: tuple[Rule, ...],
) -> Scores:
    return scoring.replicate(model.simulate, names, method, rules, numbers, sample)


def calibrated_groups(
    numbers: range,
    model: CalibratedModel,
    like: Sample,
    names: tuple[str, ...],
    method: Method,
    membership: list[int],
) -> Scores:
    draw = model.simulate
    return scoring.replicate_companions(draw, names, method, membership, numbers, like=like)


def calibration_of(
    steps: Steps,
    panel: Ref[Panel],
    settings: Settings,
    lags: int,
    groups: Mapping[str, str],
    trial: CalibrationTrial,
) -> Calibration:
    """`groups` are those that the run tested; none if it has no group arrows."""
    chosen = settings.model_dump(include=set(Method.model_fields))
    method = Method.model_validate(
        chosen | {"lags": lags, "draws": trial.draws, "seed": trial.seed}
    )
    rules = rules_for(method, trial.procedures or settings.computed_procedures)
    sample, names = sampled(steps, panel, method)
    numbers = batches(trial.replications)
    membership = pd.Series([groups.get(name) for name in names]).factorize(sort=True)[0].tolist()

    model = steps.run(scoring.fitted_model, sample, lags)
    scores = steps.map(calibrated_replications, numbers, model, sample, names, method, rules)
    by_group = steps.map(
        calibrated_groups, numbers if groups else [], model, sample, names, method, membership
    )
    results = scoring.summarise([part.load() for part in scores], rules)
    group_edges = next(scoring.rates_of([part.load() for part in by_group])) if groups else None

    tests = [name for name in PROCEDURES if name in {rule.procedure for rule in rules}]
    rolled: list[tuple[Sequence[str], Sequence[int]]] = [(tests, range(len(names)))]
    rolled += [
        ([kind.name], membership if kind.members else range(len(names)))
        for kind in OPTIONAL_KINDS
        if getattr(settings, kind.name)
    ]
    frequency, periods = panel.load().preparation.frequency, len(sample.load().values)
    own_lags = 0 if method.own_history == "auto" else method.own_history
    reach = max(lags, sample.load().longest_history, own_lags)
    plans = [
        Plan.of(kind, tests, units, frequency, reach, periods)
        for kind in get_args(PlaceboKind)
        for tests, units in rolled
    ]
    placebos, omitted = _placebos(steps, sample, method, plans, trial.replications)
    return Calibration(
        replications=trial.replications,
        draws=trial.draws,
        seed=trial.seed,
        true_links=model.load().links_among(tested_pairs(names, method)),
        results=tuple(results),
        group_edges=group_edges,
        placebos=tuple(placebos),
        placebos_omitted=omitted,
    )


def _placebos(
    steps: Steps, sample: Ref[Sample], method: Method, plans: list[Plan], replications: int
) -> tuple[list[Placebo], dict[str, str]]:
    started, omitted = {}, {}
    for plan in plans:
        if obstacle := plan.obstacle(len(sample.load().values)):
            omitted[f"{plan.kind} placebo of {plan.links.plural}"] = obstacle
        else:
            count = replications * _PANELS_A_REPLICATION[plan.kind]
            numbers = batches(count, _PLACEBOS_A_TASK[plan.kind])
            started[plan] = steps.map(placebo_panels, numbers, sample, method, plan)
    counted = (
        summarise_placebos(plan, [p.load() for p in parts]) for plan, parts in started.items()
    )
    return [placebo for placebos in counted for placebo in placebos], omitted
