"""Leads: the source's past predicts the target, given the target's own history."""

import numpy as np
import pandas as pd

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.inference.graph import Graph
from ngc_engine.inference.hypotheses import tested_pairs
from ngc_engine.inference.leads.describing import Described, Led, described_leads
from ngc_engine.inference.leads.testing import Guarded, lead_tests
from ngc_engine.inference.leads.timescale import (
    guard_in_words,
    timescale_of,
    timing_in_words,
    unguarded_in_words,
)
from ngc_engine.inference.q_values import q_values_of
from ngc_engine.links.estimator import Estimated, tests_among
from ngc_engine.links.lead_sizes import sizes_table
from ngc_engine.panel.model import Panel
from ngc_engine.panel.units import units_of
from ngc_engine.steps import halved, joined

_TARGETS_A_TASK = 96
_SERIES_TURNED = 6
_FEWEST_YEARS_TURNED = 3
_NEAR_LEADS = 3  # for each target
_NEAR_Q = 0.25


def estimate(graph: Graph, panel: Panel) -> Estimated:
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
        "responses": sizes_table(described.sizes, panel, graph.names),
        "turned_leads": pd.DataFrame(turned, dtype="int64"),
    }
    if tests.turns:
        remark = guard_in_words(len(leads), tests.turned_leads)
        return Estimated(tables, tests_among(q_values), remarks=(remark,))
    warning = unguarded_in_words(timescale, len(sample.values))
    return Estimated(tables, tests_among(q_values), warnings=(warning,))


def p_values(graph: Graph, groups: Integers) -> Floats:
    return _tests(graph).p_values


def placebo_step(step: int, year: int, periods: int) -> int:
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
) -> Described:
    if not len(targets):
        return Described(np.empty(0, bool), sources, np.empty((0, 6)))
    each, starts = np.unique(targets, return_index=True)
    led: list[Led] = [
        (target, own.tolist(), tests.shapes[target, own].tolist())
        for target, own in zip(each.tolist(), np.split(sources, starts[1:]), strict=True)
    ]
    chunks = [led[part.start : part.stop] for part in halved(len(led), _TARGETS_A_TASK)]
    groups = pd.Series([panel.groups.get(name) or None for name in graph.names]).factorize()[0]
    differences = [units_of(panel, name).differences for name in graph.names]
    shared = graph.sample, tests.source_shapes, tests.sources, groups.tolist(), differences
    return joined(graph.steps.map(described_leads, chunks, *shared))
