"""Real series made unrelated by rolling them in time, so that arrows between them are false.

A simulation from the fitted model cannot see that the model is wrong. A placebo can.

- Turned: each series is rolled by its own multiple of two years. No arrow is true, so the share of
  panels with any arrow is the false discovery rate. Other steps would line up seasons or recent
  pasts, which do predict.
- Halves: a random half is rolled by some years. Arrows between the halves are false, and about as
  many false ones lie within them, so twice the crossing share estimates the rate.

For group arrows, whole groups are rolled in place of single series.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.execution import Held, Steps
from ngc_engine.inference.design import Sample, control_basis, q_values_of, without
from ngc_engine.inference.graph import Graph
from ngc_engine.network import ARROWS, KINDS, Kind
from ngc_engine.settings import PROCEDURES, Frozen, Method
from ngc_engine.simulation.experiment import Placebo, PlaceboKind

_PERIODS_A_YEAR = {"daily": 260, "weekly": 52, "quarterly": 4, "annual": 1}
_FEWEST_TURNS = 3
_FEWEST_UNITS = {"turned": 2, "halves": 4}
_STREAMS = {"turned": 2, "halves": 3}  # apart from the replications' own


class Plan(Frozen):
    kind: PlaceboKind
    tests: tuple[str, ...]  # procedures, or the name of one other kind of link
    units: tuple[int, ...]  # for each series, what it is rolled with
    year: int  # in periods
    step: int  # past the reach of any lag

    @classmethod
    def of(
        cls,
        kind: PlaceboKind,
        tests: Sequence[str],
        units: Sequence[int],
        frequency: str,
        reach: int,
        periods: int,
    ) -> "Plan":
        year = _PERIODS_A_YEAR.get(frequency, 12)
        step = year * max(2, math.ceil((reach + 1) / year))
        if tests[0] in KINDS:
            step = KINDS[tests[0]].estimator.placebo_step(step, year, periods)
        return cls(kind=kind, tests=tuple(tests), units=tuple(units), year=year, step=step)

    @property
    def links(self) -> Kind:
        return KINDS.get(self.tests[0], ARROWS)

    def obstacle(self, periods: int) -> str | None:
        """Why a panel cannot give this placebo."""
        if periods < _FEWEST_TURNS * self.step:
            return f"it needs {_FEWEST_TURNS * self.step} periods, and the panel has {periods}"
        if (count := len(set(self.units))) < _FEWEST_UNITS[self.kind]:
            noun = "groups" if self.links.members else "series"
            return f"it needs {_FEWEST_UNITS[self.kind]} {noun}, and the panel has {count}"
        return None


@dataclass(frozen=True)
class Counts:
    """One row a panel, one column a test."""

    arrows: Floats
    false_arrows: Floats
    false_tests: Floats  # the share of the hypotheses that the placebo made false


def placebo_panels(numbers: range, sample: Sample, method: Method, plan: Plan) -> Counts:
    counts = [
        [
            (found.sum(), found[false].sum(), false.sum() / tested.sum())
            for found, false, tested in _arrows(graph, plan, shifts, groups)
        ]
        for graph, shifts, groups in placebo_graphs(sample, method, plan, numbers)
    ]
    return Counts(*np.array(counts, dtype=float).transpose(2, 0, 1))


def placebo_graphs(
    sample: Sample, method: Method, plan: Plan, numbers: range
) -> Iterator[tuple[Graph, Integers, Integers]]:
    """Each panel, with its series' shifts and groups. Every pair is tested, whatever the subset.

    Panel r depends only on `method.seed` and r.
    """
    values = _own_parts(sample, int(method.lags))
    for number in numbers:
        random = np.random.default_rng([method.seed, number, _STREAMS[plan.kind]])
        columns, shifts = _draw(plan, len(values), random)
        rolled = values[(np.arange(len(values))[:, None] - shifts) % len(values), columns]
        chosen = {"sources": (), "targets": (), "seed": int(random.integers(2**63))}
        names, placebo = tuple(map(str, columns)), Held(replace(sample, values=rolled))
        graph = Graph(Steps(), placebo, names, method.model_copy(update=chosen))
        yield graph, shifts, np.unique(np.take(plan.units, columns), return_inverse=True)[1]


def summarise_placebos(plan: Plan, parts: Sequence[Counts]) -> Iterator[Placebo]:
    joined = np.concatenate([(p.arrows, p.false_arrows, p.false_tests) for p in parts], axis=1)
    for test, (arrows, false, share) in zip(plan.tests, joined.transpose(2, 0, 1), strict=True):
        # The FDR is the mean of the panels' shares. Pooling the counts gives more when arrows are
        # few: with none real, every arrow is false however rarely one is drawn.
        shares = false / share / np.maximum(arrows, 1)
        yield Placebo(
            kind=plan.kind,
            test=test,
            panels=len(arrows),
            panels_with_false=int(np.count_nonzero(false)),
            arrows=int(arrows.sum()),
            false_arrows=int(false.sum()),
            fdr=min(shares.mean(), 1),
            fdr_error=shares.std() / math.sqrt(len(shares)),
        )


def _own_parts(sample: Sample, lags: int) -> Floats:
    """The series less what the controls explain and less skipped values, which must not roll."""
    values = sample.values - sample.values[sample.kept].mean(axis=0)
    values[~sample.kept] = 0
    rows = sample.rows(lags)
    if (controls := control_basis(sample.controls, rows, lags)).size:
        own = without(controls, values[rows] - values[rows].mean(axis=0))
        values[:] = 0
        values[rows] = own
    return np.asarray(values)


def _draw(plan: Plan, periods: int, random: Generator) -> tuple[Integers, Integers]:
    """The columns of one placebo, and how far each is rolled."""
    units = np.unique(plan.units, return_inverse=True)[1]
    order, shifts = random.permutation(units.max() + 1), np.full(units.max() + 1, -1)
    if plan.kind == "turned":
        turns = random.permutation(periods // plan.step)[: len(order)]
        shifts[order[: len(turns)]] = plan.step * turns
    else:
        years = random.integers(plan.step // plan.year, (periods - plan.step) // plan.year + 1)
        shifts[order] = (plan.year * years + plan.step % plan.year) * (np.arange(len(order)) % 2)
    columns = np.flatnonzero(shifts[units] >= 0)
    return columns, shifts[units[columns]]


def _arrows(
    graph: Graph, plan: Plan, shifts: Integers, groups: Integers
) -> Iterator[tuple[Flags, Flags, Flags]]:
    """For each test: what it finds, what would be false, and all that it tests."""
    method, apart = graph.method, shifts[:, None] != shifts
    others = ~np.eye(len(shifts), dtype=bool)
    procedures = [procedure for procedure in PROCEDURES if procedure in plan.tests]
    if procedures:
        evidence = graph.evidence(procedures)
        for procedure in procedures:
            found = evidence.discoveries(procedure, method.q, method.e_transform)
            yield found.reshape(len(shifts), -1, len(shifts)).any(axis=1) & others, apart, others
    elif plan.links.members:
        p_values = plan.links.estimator.p_values(graph, groups)
        false = apart[:, np.unique(groups, return_index=True)[1]]
        if plan.kind == "turned":  # a group still predicts its own members
            p_values[~false] = np.nan
        yield q_values_of(p_values) <= method.q, false, ~np.isnan(p_values)
    else:
        yield q_values_of(plan.links.estimator.p_values(graph, groups)) <= method.q, apart, others
