"""Leads: the source's past predicts the target, given the target's own history.

Their sizes are in the units that people quote.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import numpy as np
import pandas as pd

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.data.panel.model import Panel, Units, units_of
from ngc_engine.errors import InputError
from ngc_engine.execution import Ref, Steps, halved, joined
from ngc_engine.inference.design import Sample, q_values_of, tested_pairs
from ngc_engine.inference.graph import Graph
from ngc_engine.inference.leads import (
    acting_horizons,
    guard_in_words,
    responses,
    timescale_of,
    timing_in_words,
)
from ngc_engine.inference.leads.own_lags import NullEquations
from ngc_engine.inference.leads.testing import Guarded, lead_tests
from ngc_engine.legacy import first_sizes, writes_first_tables
from ngc_engine.network.estimators import Estimated, Estimator, tests_among
from ngc_engine.phrases import counted

_TARGETS_A_TASK = 96
_SERIES_TURNED = 6
_FEWEST_YEARS_TURNED = 3
_NEAR_LEADS = 3  # for each target
_NEAR_Q = 0.25
_PAIRS_A_TASK = 400
_AS_ONE = "The two move almost as one, so the source has no surprise with the target held fixed."
_FORESEEN = "The target's past foretells nearly all of the source's surprises."


@dataclass(frozen=True)
class Sizer:
    """Makes the table of responses, for any pairs of one panel."""

    steps: Steps
    sample: Ref[Sample]
    panel: Panel
    names: Sequence[str]

    def table(self, leads: pd.DataFrame, horizon: int | None = None) -> pd.DataFrame:
        """A row for each of `leads` and each horizon up to `horizon`, or a year.

        A pair that is no lead has a blank timing and a t of 0.
        """
        longest, pairs = self._longest(horizon), self._pairs(leads)
        sizes = responses.Sizes(*np.empty((2, 0)), *np.empty((4, 0, longest)))
        if pairs:
            chunks = [pairs[part.start : part.stop] for part in halved(len(pairs), _PAIRS_A_TASK)]
            shared = self.sample, [each.differences for each in self._units], longest
            sizes = joined(self.steps.map(responses.sizes_of, chunks, *shared))
        ends = np.repeat(np.reshape(pairs, (-1, 2)), longest, axis=0)
        horizons = np.tile(np.arange(1, longest + 1), len(pairs))
        held = sizes.effects.ravel(), sizes.margins.ravel(), sizes.moves.repeat(longest)
        table, factors = self._in_units(np.column_stack([ends, horizons, *held]))
        totals, margins = factors * sizes.totals.ravel(), factors * sizes.total_margins.ravel()
        return table.assign(
            total=totals,
            total_lower=totals - margins,
            total_upper=totals + margins,
            same_period=factors * sizes.same_period.repeat(longest),
            quoted=horizons == self._quoted(leads, sizes).repeat(longest),
            reason=np.select([np.isnan(totals), table["effect"].isna()], [_FORESEEN, _AS_ONE], ""),
        )

    def first_table(self, findings: pd.DataFrame) -> pd.DataFrame:
        pairs = self._pairs(findings.groupby("target").head(first_sizes.FINDINGS_SIZED))
        differences = [each.differences for each in self._units]
        rows = self.steps.run(first_sizes.first_sizes, pairs, self.sample, differences)
        return self._in_units(rows.load())[0]

    @cached_property
    def _units(self) -> list[Units]:
        return [units_of(self.panel, name) for name in self.names]

    def _pairs(self, leads: pd.DataFrame) -> list[tuple[int, int]]:
        ends = (
            pd.Index(self.names).get_indexer(pd.Index(leads[end])) for end in ("source", "target")
        )
        return list(zip(*(each.tolist() for each in ends), strict=True))

    def _longest(self, horizon: int | None) -> int:
        equations = NullEquations(self.sample.load())
        most = responses.longest_horizon(equations)
        horizon = min(equations.timescale.reach, most) if horizon is None else horizon
        if (
            isinstance(horizon, bool)
            or not isinstance(horizon, Integral)
            or not 0 < horizon <= most
        ):
            raise InputError(
                f"horizon cannot be {horizon!r}. With these data, give a whole number from 1 to "
                f"{most}."
            )
        return int(horizon)

    def _in_units(self, rows: Floats) -> tuple[pd.DataFrame, Floats]:
        """From source, target, horizon, effect, margin and move; and each row's factor."""
        sources, targets, horizons = rows[:, :3].astype(np.int64).T
        factors = np.array([each.factor for each in self._units])
        words = pd.Index([each.unit for each in self._units])
        effects, margins = rows[:, 3:5].T * factors[targets]
        table = {
            "source": pd.Index(self.names)[sources],
            "target": pd.Index(self.names)[targets],
            "horizon": horizons,
            "effect": effects,
            "lower": effects - margins,
            "upper": effects + margins,
            "unit": words[targets],
            "move": rows[:, 5] * factors[sources],
            "move_unit": words[sources],
        }
        return pd.DataFrame(table), factors[targets]

    def _quoted(self, leads: pd.DataFrame, sizes: responses.Sizes) -> Integers:
        """Of the horizons at which each lead acts, that whose band lies furthest its way.

        A response that is then still building is followed for as long as its band moves out.
        """
        acting = acting_horizons(timescale_of(self.sample.load()))
        horizons = np.arange(1, sizes.totals.shape[1] + 1)
        acts = [np.isin(horizons, acting.get(timing, ())) for timing in leads["timing"]]
        signs = np.sign(leads["t"].to_numpy(float))[:, None]
        clearness = np.where(signs, signs * sizes.totals, np.abs(sizes.totals))
        clearness -= sizes.total_margins
        best = np.lexsort((clearness, np.reshape(acts, clearness.shape)))[:, -1:]
        builds = np.diff(clearness, append=-np.inf) > 0
        return np.asarray(horizons[np.argmax((horizons > best) & ~builds, axis=1)])


def _estimate(graph: Graph, panel: Panel) -> Estimated:
    names, q, tests = pd.Index(graph.names), graph.method.q, _tests(graph)
    sample, q_values = graph.sample.load(), q_values_of(tests.p_values)
    timescale = timescale_of(sample)

    def table(chosen: Flags) -> pd.DataFrame:
        """By target, and then by strength."""
        cells = np.nonzero(chosen)
        columns = {
            "source": cells[1],
            "target": cells[0],
            "timing": pd.Index(timing_in_words(timescale))[tests.shapes[cells]],
            "t": tests.t[cells],
            "p_value": tests.p_values[cells],
            "q_value": q_values[cells],
        }
        return _by_strength(pd.DataFrame(columns)).sort_values("target", kind="stable")

    def named(links: pd.DataFrame) -> pd.DataFrame:
        ends = {end: names[links[end].to_numpy()] for end in ("source", "target")}
        return links.assign(**ends)

    leads, near = table(q_values <= q), table((q < q_values) & (q_values <= _NEAR_Q))
    targets, sources = leads["target"].to_numpy(), leads["source"].to_numpy()
    described = _described(graph, panel, tests, targets, sources)
    leads = leads.assign(
        direct=False,  # see Estimated.tables_beside
        steady=described.steady,
        near_copy_of=names[described.heads].where(described.heads != sources, ""),
    )
    sizer = Sizer(graph.steps, graph.sample, panel, graph.names)
    if writes_first_tables(graph.method):
        sizes = sizer.first_table(named(leads[described.heads == sources]))
    else:
        sizes = sizer.table(named(leads))
    turned = {"periods_turned": tests.turns, "leads": tests.turned_leads}
    tables = {
        "leads": _by_strength(named(leads)),
        "near_leads": _by_strength(named(near.groupby("target").head(_NEAR_LEADS))),
        "responses": sizes,
        "turned_leads": pd.DataFrame(turned, dtype="int64"),
    }
    if tests.turns:
        remark = guard_in_words(len(leads), tests.turned_leads)
        return Estimated(tables, tests_among(q_values), remarks=(remark,))
    warning = (
        f"Leads were not checked against a placebo, which needs "
        f"{counted(timescale.guarded_periods, timescale.period)}; the data have "
        f"{len(sample.values)}. More than q of them may be false. Use a longer window."
    )
    return Estimated(tables, tests_among(q_values), warnings=(warning,))


def _placebo_step(step: int, year: int, periods: int) -> int:
    """Business cycles predict well past two years, so a few series go as far apart as they can."""
    return max(step, year * max(_FEWEST_YEARS_TURNED, periods // (_SERIES_TURNED * year)))


def _tests(graph: Graph) -> Guarded:
    pairs = tested_pairs(graph.names, graph.method)
    return lead_tests(graph.steps, graph.sample, pairs, graph.method.q)


def _by_strength(links: pd.DataFrame) -> pd.DataFrame:
    """The guard makes ties, which t breaks."""
    order = np.lexsort((-links["t"].abs(), links["p_value"]))
    return links.iloc[order].reset_index(drop=True)


def _described(
    graph: Graph, panel: Panel, tests: Guarded, targets: Integers, sources: Integers
) -> responses.Described:
    if not len(targets):
        return responses.Described(np.empty(0, bool), sources)
    each, starts = np.unique(targets, return_index=True)
    led: list[responses.Led] = [
        (target, own.tolist(), tests.shapes[target, own].tolist())
        for target, own in zip(each.tolist(), np.split(sources, starts[1:]), strict=True)
    ]
    chunks = [led[part.start : part.stop] for part in halved(len(led), _TARGETS_A_TASK)]
    groups = pd.Series([panel.groups.get(name) or None for name in graph.names]).factorize()[0]
    shared = graph.sample, tests.source_shapes, tests.sources, groups.tolist()
    return joined(graph.steps.map(responses.described_leads, chunks, *shared))


LEAD_ESTIMATOR = Estimator(_estimate, lambda graph, _: _tests(graph).p_values, _placebo_step)
