"""The tables beside the pairwise arrows: group arrows and same-period links.

Each holds its own false discovery rate at q. No guarantee covers their union.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats
from ngc_engine.inference.design import Sample
from ngc_engine.inference.graph import Graph
from ngc_engine.inference.groups import clusters
from ngc_engine.inference.hypotheses import name_mask
from ngc_engine.inference.q_values import q_values_of
from ngc_engine.network.findings import Tally
from ngc_engine.steps import Ref


def group_members(graph: Graph, groups: Mapping[str, str]) -> pd.DataFrame:
    """Each source's group. A series with none stands alone; if none has one, they are clustered."""
    sources = [
        n
        for n, is_one in zip(graph.names, name_mask(graph.names, graph.method.sources), strict=True)
        if is_one
    ]
    given = {name: groups[name] for name in graph.names if groups.get(name)}
    if given:
        taken = set(given.values())
        labels = [given.get(n) or (f"{n} (alone)" if n in taken else n) for n in sources]
    else:
        labels = graph.steps.run(cluster_names, graph.sample, graph.names, sources).load()
    return pd.DataFrame({"name": sources, "group": labels, "clustered": not given})


def cluster_names(stored: Ref[Sample], names: Sequence[str], sources: list[str]) -> list[str]:
    # In order of name, so that neither rounding nor a tie depends on the order of the columns.
    sample, ordered = stored.load(), sorted(sources)
    if len(sources) == 1:
        return sources
    columns = pd.Index(names).get_indexer(pd.Index(ordered))
    centres = clusters(replace(sample, values=sample.values[:, columns]))
    centre_of = {name: ordered[centre] for name, centre in zip(ordered, centres, strict=True)}
    return [centre_of[name] for name in sources]


def group_edges(graph: Graph, members: pd.DataFrame) -> tuple[pd.DataFrame, Tally]:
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
    return _strongest_first(table, q_values)


def same_period(graph: Graph) -> tuple[pd.DataFrame, Tally]:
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
    return _strongest_first(table, q_values)


def _strongest_first(columns: Mapping[str, object], q_values: Floats) -> tuple[pd.DataFrame, Tally]:
    table = pd.DataFrame(dict(columns)).sort_values("p_value", kind="stable", ignore_index=True)
    return table, Tally(hypotheses=int(np.sum(~np.isnan(q_values))), found=len(table))
