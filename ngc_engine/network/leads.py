"""Leads: the source's past predicts the target, given the target's own history.

Their sizes are in the units that people quote.
"""

from collections.abc import Sequence
from numbers import Integral

import numpy as np
import pandas as pd

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.data.panel.model import Panel, units_of
from ngc_engine.errors import InputError
from ngc_engine.execution import halved, joined
from ngc_engine.inference.design import Sample, q_values_of, tested_pairs
from ngc_engine.inference.graph import Graph
from ngc_engine.inference.leads import guard_in_words, responses, timescale_of, timing_in_words
from ngc_engine.inference.leads.own_lags import NullEquations
from ngc_engine.inference.leads.testing import Guarded, lead_tests
from ngc_engine.network.estimators import Estimated, Estimator, tests_among
from ngc_engine.phrases import counted

_TARGETS_A_TASK = 96
_SERIES_TURNED = 6
_FEWEST_YEARS_TURNED = 3
_NEAR_LEADS = 3  # for each target
_NEAR_Q = 0.25


def _sizes_table(sizes: Floats, panel: Panel, names: Sequence[str]) -> pd.DataFrame:
    """From rows of target, source, horizon, effect, margin and move, on the panel's scale."""
    targets, sources, horizons = sizes[:, :3].astype(np.int64).T
    units = [units_of(panel, name) for name in names]
    factors, words = np.array([u.factor for u in units]), pd.Index([u.unit for u in units])
    effects, margins = sizes[:, 3:5].T * factors[targets]
    table = {
        "source": pd.Index(names)[sources],
        "target": pd.Index(names)[targets],
        "horizon": horizons,
        "effect": effects,
        "lower": effects - margins,
        "upper": effects + margins,
        "unit": words[targets],
        "move": sizes[:, 5] * factors[sources],
        "move_unit": words[sources],
    }
    return pd.DataFrame(table)


def response_table(
    sample: Sample,
    panel: Panel,
    names: Sequence[str],
    source: str,
    target: str,
    horizon: int | None,
) -> pd.DataFrame:
    """The rows of `_sizes_table` for one pair, at every horizon up to `horizon`, or a year."""
    equations = NullEquations(sample)
    longest = responses.longest_horizon(equations)
    horizon = min(equations.timescale.reach, longest) if horizon is None else horizon
    if isinstance(horizon, bool) or not isinstance(horizon, Integral) or not 0 < horizon <= longest:
        raise InputError(
            f"horizon cannot be {horizon!r}. With these data, give a whole number from 1 to "
            f"{longest}."
        )
    if source == target:
        raise InputError(f"{source} is both the source and the target. Name two different series.")
    start, end, steps = names.index(source), names.index(target), range(1, horizon + 1)
    differences = units_of(panel, target).differences
    sizes = responses.responses(equations, end, [start], differences, steps)
    return _sizes_table(sizes, panel, names)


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
        return _by_strength(links.assign(**ends))

    leads, near = table(q_values <= q), table((q < q_values) & (q_values <= _NEAR_Q))
    targets, sources = leads["target"].to_numpy(), leads["source"].to_numpy()
    described = _described(graph, panel, tests, targets, sources)
    leads = leads.assign(
        direct=False,  # see Estimated.tables_beside
        steady=described.steady,
        near_copy_of=names[described.heads].where(described.heads != sources, ""),
    )
    turned = {"periods_turned": tests.turns, "leads": tests.turned_leads}
    tables = {
        "leads": named(leads),
        "near_leads": named(near.groupby("target").head(_NEAR_LEADS)),
        "responses": _sizes_table(described.sizes, panel, graph.names),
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
        return responses.Described(np.empty(0, bool), sources, np.empty((0, 6)))
    each, starts = np.unique(targets, return_index=True)
    led: list[responses.Led] = [
        (target, own.tolist(), tests.shapes[target, own].tolist())
        for target, own in zip(each.tolist(), np.split(sources, starts[1:]), strict=True)
    ]
    chunks = [led[part.start : part.stop] for part in halved(len(led), _TARGETS_A_TASK)]
    groups = pd.Series([panel.groups.get(name) or None for name in graph.names]).factorize()[0]
    differences = [units_of(panel, name).differences for name in graph.names]
    shared = graph.sample, tests.source_shapes, tests.sources, groups.tolist(), differences
    return joined(graph.steps.map(responses.described_leads, chunks, *shared))


LEAD_ESTIMATOR = Estimator(_estimate, lambda graph, _: _tests(graph).p_values, _placebo_step)
