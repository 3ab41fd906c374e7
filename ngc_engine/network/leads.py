"""Leads: the source's past predicts the target, given the target's own history.

The main leads are the few that carry the information of all the rest.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats, Integers
from ngc_engine.data.panel.cleaning import find_episodes
from ngc_engine.data.panel.model import Panel
from ngc_engine.data.reading.frequency import period_labels
from ngc_engine.execution import halved, joined
from ngc_engine.inference.design import q_values_of, tested_pairs
from ngc_engine.inference.graph import Graph
from ngc_engine.inference.leads import (
    Timescale,
    guard_in_words,
    main,
    responses,
    timescale_of,
    timing_in_words,
)
from ngc_engine.inference.leads.testing import Guarded, lead_tests
from ngc_engine.legacy import writes_first_tables
from ngc_engine.network.estimators import Estimated, Estimator, tests_among
from ngc_engine.network.sizes import Sizer
from ngc_engine.phrases import counted

Item = TypeVar("Item")

_TARGETS_A_TASK = 96
_SERIES_TURNED = 6
_FEWEST_YEARS_TURNED = 3
_NEAR_LEADS = 3  # for each target
_NEAR_Q = 0.25
_CHECKS = ["t_recent", "t_without_episodes", "t_given_factors"]


def _estimate(graph: Graph, panel: Panel) -> Estimated:
    names, q, tests = pd.Index(graph.names), graph.method.q, _tests(graph)
    sample, q_values = graph.sample.load(), q_values_of(tests.p_values)
    timescale = timescale_of(sample)

    def named(links: pd.DataFrame) -> pd.DataFrame:
        ends = {end: names[links[end].to_numpy()] for end in ("source", "target")}
        return links.assign(**ends)

    found = _table(tests, q_values, max(q, _NEAR_Q), timescale)
    leads = found[found["q_value"] <= q].reset_index(drop=True)
    near = found[found["q_value"] > q]
    sources, described = leads["source"].to_numpy(), _described(graph, panel, tests, leads)
    leads = leads.assign(
        direct=False,  # see Estimated.tables_beside
        steady=described.steady,
        near_copy_of=names[described.heads].where(described.heads != sources, ""),
    )
    sizer = Sizer(graph.steps, graph.sample, panel, graph.names)
    if writes_first_tables(graph.method):
        tables = {"responses": sizer.first_table(named(leads[described.heads == sources]))}
    else:
        chosen = _main_leads(graph, tests, leads)
        leads = leads.assign(main=leads.index.isin(chosen.index))
        behind = _behind(graph, tests, leads)
        leads["behind"] = names[behind].where(behind >= 0, "")
        sizes, checked = sizer.table(named(leads)), named(_checked(graph, panel, chosen))
        tables = {"responses": sizes, "main_leads": checked.join(sizer.latest(checked, sizes))}
    turned = {"periods_turned": tests.turns, "leads": tests.turned_leads}
    tables |= {
        "leads": _by_strength(named(leads)),
        "near_leads": _by_strength(named(near.groupby("target").head(_NEAR_LEADS))),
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


def _table(tests: Guarded, q_values: Floats, q: float, timescale: Timescale) -> pd.DataFrame:
    """By target, and then by strength."""
    cells, timings = np.nonzero(q_values <= q), timing_in_words(timescale)
    columns = {
        "source": cells[1],
        "target": cells[0],
        "timing": pd.Index(timings)[tests.shapes[cells]],
        "t": tests.t[cells],
        "p_value": tests.p_values[cells],
        "q_value": q_values[cells],
    }
    return _by_strength(pd.DataFrame(columns)).sort_values("target", kind="stable")


def _by_strength(links: pd.DataFrame) -> pd.DataFrame:
    """The guard makes ties, which t breaks."""
    order = np.lexsort((-links["t"].abs(), links["p_value"]))
    return links.iloc[order].reset_index(drop=True)


def _led(tests: Guarded, leads: pd.DataFrame) -> list[responses.Led]:
    by_target = leads.groupby("target")["source"].agg(list)
    pairs = zip(by_target.index.tolist(), by_target, strict=True)
    return [(target, own, tests.shapes[target, own].tolist()) for target, own in pairs]


def _chunks(items: list[Item]) -> list[list[Item]]:
    return [items[part.start : part.stop] for part in halved(len(items), _TARGETS_A_TASK)]


def _described(
    graph: Graph, panel: Panel, tests: Guarded, leads: pd.DataFrame
) -> responses.Described:
    if leads.empty:
        return responses.Described(np.empty(0, bool), np.empty(0, np.int64))
    groups = pd.Series([panel.groups.get(name) or None for name in graph.names]).factorize()[0]
    shared = graph.sample, tests.source_shapes, tests.sources, groups.tolist()
    return joined(graph.steps.map(responses.described_leads, _chunks(_led(tests, leads)), *shared))


def _main_leads(graph: Graph, tests: Guarded, leads: pd.DataFrame) -> pd.DataFrame:
    """Those rows of `leads`, strongest first, with their q-values as main leads."""
    tested = np.sum(~np.isnan(tests.p_values), axis=1).tolist()
    candidates: list[main.Candidates] = [
        (at, own, tests.t[at, own].tolist(), tests.p_values[at, own].tolist(), tested[at])
        for at, own, _ in _led(tests, leads)
    ]
    shared = graph.sample, tests.source_shapes, tests.sources, graph.method.q
    taken = joined(graph.steps.map(main.main_lead_steps, _chunks(candidates), *shared))
    q_values = main.main_q_values(taken.p_values, int(np.count_nonzero(tested)))
    ends = pd.MultiIndex.from_frame(leads[["target", "source"]])
    rows = ends.get_indexer(pd.MultiIndex.from_arrays([taken.targets, taken.sources]))
    steps = leads.iloc[rows][["source", "target", "timing", "t"]].assign(q_value=q_values)
    steps = steps.iloc[np.argsort(taken.p_values, kind="stable")]
    return steps[steps["q_value"] <= graph.method.q]


def main_pairs(graph: Graph) -> list[tuple[int, int]]:
    """The source and the target of each main lead, without its size or its checks."""
    tests, timescale = _tests(graph), timescale_of(graph.sample.load())
    leads = _table(tests, q_values_of(tests.p_values), graph.method.q, timescale)
    chosen = _main_leads(graph, tests, leads)
    return list(zip(chosen["source"].tolist(), chosen["target"].tolist(), strict=True))


def _behind(graph: Graph, tests: Guarded, leads: pd.DataFrame) -> Integers:
    leaders = leads[leads["main"]].groupby("target")["source"].agg(list)
    led = [(each, leaders.get(each[0], [])) for each in _led(tests, leads)]
    shared = graph.sample, tests.source_shapes, tests.sources
    parts = graph.steps.map(main.leads_behind, _chunks(led), *shared)
    return np.array([leader for part in parts for leader in part.load()], dtype=np.int64)


def _checked(graph: Graph, panel: Panel, chosen: pd.DataFrame) -> pd.DataFrame:
    """By target, whose history then serves all its leads."""
    chosen = chosen.reset_index(drop=True)
    ordered = chosen.sort_values("target", kind="stable")
    pairs: list[main.Pair] = list(
        map(tuple, ordered[["source", "target", "timing"]].values.tolist())
    )
    shared = graph.sample, graph.steps.run(main.factor_loadings, graph.sample), _episodes(panel)
    parts = graph.steps.map(main.checks_within, _chunks(pairs), *shared)
    before = pd.Series(_t_before(graph, panel, pairs), ordered.index)
    within = pd.DataFrame(np.vstack([part.load() for part in parts]), ordered.index, _CHECKS)
    return chosen.assign(t_before=before).join(within)


def _episodes(panel: Panel) -> list[int]:
    """Their rows. One that was damped no longer shows in the values."""
    facts = panel.preparation
    damped = {cell.period for cell in facts.filled if cell.reason == "episode"}
    labels = period_labels(panel.frame.index, facts.frequency)
    kept = {row for episode in find_episodes(panel.frame.to_numpy()) for row in episode.rows}
    return [row for row, label in enumerate(labels) if row in kept or label in damped]


def _t_before(graph: Graph, panel: Panel, pairs: list[main.Pair]) -> Floats:
    """In the years before the window, which had no part in finding the leads."""
    found, count = np.full(len(pairs), np.nan), len(graph.names)
    values = panel.earlier.reindex(columns=[*graph.names, *graph.method.controls]).to_numpy(float)
    is_there, alike = np.isfinite(values), dict[bytes, list[int]]()
    for at, (source, target, _) in enumerate(pairs):
        kept = is_there[:, [source, target, *range(count, values.shape[1])]].all(axis=1)
        alike.setdefault(kept.tobytes(), []).append(at)
    values = np.where(is_there, values, 0)
    for periods, places in alike.items():
        if (kept := np.frombuffer(periods, dtype=bool)).any():
            series, controls = np.split(values, [count], axis=1)
            earlier = replace(graph.sample.load(), values=series, controls=controls, kept=kept)
            earlier = earlier.part(int(kept.argmax()), len(kept))
            found[places] = main.t_of_pairs(earlier, [pairs[at] for at in places])
    return found


LEAD_ESTIMATOR = Estimator(_estimate, lambda graph, _: _tests(graph).p_values, _placebo_step)
