"""What a kind of link offers in order to be estimated, with group arrows and same-period links."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd
from scipy.linalg import orth

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.data.panel.model import Panel
from ngc_engine.inference.design import Sample, name_mask, q_values_of, standardise, without
from ngc_engine.inference.graph import Graph
from ngc_engine.legacy import writes_first_tables

_CLUSTER_CORRELATION = 0.5
_LEFT_BY_AN_IDENTITY = 0.05  # of a series' surprises; shares that drift leave some
_CLOSE_TIE = 0.5  # a partial correlation


@dataclass(frozen=True)
class Estimated:
    tables: dict[str, pd.DataFrame]
    hypotheses: int
    remarks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def tables_beside(self, arrows: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """Fill in any column `direct`. That is left till last, so no kind waits for the arrows."""

        def pairs(table: pd.DataFrame) -> pd.MultiIndex:
            return pd.MultiIndex.from_frame(table[["source", "target"]])

        return {
            name: each.assign(direct=pairs(each).isin(pairs(arrows))) if "direct" in each else each
            for name, each in self.tables.items()
        }


@dataclass(frozen=True)
class Estimator:
    estimate: Callable[[Graph, Panel], Estimated]
    # Given each series' group: at [target, source], or at [target, group]; NaN for no test.
    p_values: Callable[[Graph, Integers], Floats]
    # How far apart series are turned, from the step that suits arrows, a year and all periods.
    placebo_step: Callable[[int, int, int], int]


def _strongest_first(columns: Mapping[str, object]) -> pd.DataFrame:
    return pd.DataFrame(dict(columns)).sort_values("p_value", kind="stable", ignore_index=True)


def tests_among(q_values: Floats) -> int:
    return int(np.sum(~np.isnan(q_values)))


def _group_members(graph: Graph, groups: Mapping[str, str]) -> pd.DataFrame:
    """Each source's group. A series with none stands alone; if none has one, they are clustered."""
    sources = list(compress(graph.names, name_mask(graph.names, graph.method.sources)))
    given = {name: groups[name] for name in graph.names if groups.get(name)}
    if given:
        taken = set(given.values())
        labels = [given.get(n) or (f"{n} (alone)" if n in taken else n) for n in sources]
    else:
        labels = graph.steps.run(cluster_names, graph.sample, graph.names, sources).load()
    return pd.DataFrame({"name": sources, "group": labels, "clustered": not given})


def cluster_names(sample: Sample, names: Sequence[str], sources: list[str]) -> list[str]:
    """Each source's most central fellow, by average linkage on absolute correlations."""
    if len(sources) == 1:
        return sources
    from sklearn.cluster import AgglomerativeClustering  # slow to import

    # In order of name, so that neither rounding nor a tie depends on the order of the columns.
    ordered = sorted(sources)
    columns = pd.Index(names).get_indexer(pd.Index(ordered))
    values = standardise(sample.values[:, columns][sample.kept])[0]
    closeness = np.minimum(np.abs(values.T @ values) / len(values), 1)
    np.fill_diagonal(closeness, 1)
    labels = AgglomerativeClustering(
        None, metric="precomputed", linkage="average", distance_threshold=1 - _CLUSTER_CORRELATION
    ).fit_predict(1 - closeness)
    centre_of: dict[str, str] = {}
    for members in (np.flatnonzero(labels == label) for label in np.unique(labels)):
        # Ties go to the earlier name.
        centre = members[closeness[np.ix_(members, members)].sum(axis=1).argmax()]
        centre_of |= {ordered[member]: ordered[centre] for member in members}
    return [centre_of[name] for name in sources]


def _group_arrows(graph: Graph, panel: Panel) -> Estimated:
    members = _group_members(graph, panel.groups)
    names, method = pd.Index(graph.names), graph.method
    numbers, labels = members["group"].factorize(sort=True)
    membership = np.full(len(names), -1)
    membership[names.get_indexer(pd.Index(members["name"]))] = numbers
    tests = graph.group_tests(membership.tolist())
    q_values = q_values_of(
        np.where(name_mask(graph.names, method.targets)[:, None], tests.p_values, np.nan)
    )
    found = targets, groups = np.nonzero(q_values <= method.q)
    table = {
        "source_group": labels[groups],
        "target": names[targets],
        "p_value": tests.p_values[found],
        "q_value": q_values[found],
        "leader": names[tests.leaders[found]],
        "leader_t": tests.t[found],
        "members": np.bincount(numbers)[groups],
    }
    tables = {"group_edges": _strongest_first(table), "group_members": members}
    return Estimated(tables, tests_among(q_values))


GROUP_ESTIMATOR = Estimator(
    _group_arrows,
    p_values=lambda graph, groups: graph.group_tests(groups.tolist()).p_values,
    placebo_step=lambda step, year, periods: step,
)


def _are_identities(sample: Sample, names: pd.Index, links: pd.DataFrame) -> Flags:
    """The close ties of each series that those ties explain, as parts do their total."""
    ends = np.array([names.get_indexer(pd.Index(links[end])) for end in ("first", "second")])
    is_close, rows = links["partial_correlation"].abs().to_numpy() >= _CLOSE_TIE, sample.rows(1)
    found = np.zeros(len(links), dtype=bool)
    for series in np.unique(ends[:, is_close]):
        own = is_close & (ends == series).any(axis=0)
        others = ends[:, own].sum(axis=0) - series
        now, before = (
            standardise(sample.values[at][:, [series, *others]])[0] for at in (rows, rows - 1)
        )
        surprises = without(orth(before), now)
        left = without(orth(surprises[:, 1:]), surprises[:, 0])
        found |= own & (left @ left < _LEFT_BY_AN_IDENTITY * surprises[:, 0] @ surprises[:, 0])
    return found


def _same_period_links(graph: Graph, panel: Panel) -> Estimated:
    names, tests = pd.Index(graph.names), graph.same_period_tests()
    q_values = q_values_of(tests.p_values)
    found = np.nonzero(q_values <= graph.method.q)
    table = {
        "first": names[found[0]],
        "second": names[found[1]],
        "partial_correlation": tests.partial_correlations[found],
        "t": tests.t[found],
        "p_value": tests.p_values[found],
        "q_value": q_values[found],
    }
    links = _strongest_first(table)
    if not writes_first_tables(graph.method):
        links["identity"] = _are_identities(graph.sample.load(), names, links)
        links = links.sort_values("identity", kind="stable", ignore_index=True)
    return Estimated({"same_period": links}, tests_among(q_values))


SAME_PERIOD_ESTIMATOR = Estimator(
    _same_period_links,
    p_values=lambda graph, groups: graph.same_period_tests().p_values,
    # Calendar effects that line up move together.
    placebo_step=lambda step, year, periods: step + 1,
)
