"""Group arrows: the past of a group, taken together, predicts a series."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats, Integers
from ngc_engine.inference.design import Sample
from ngc_engine.inference.graph import Graph
from ngc_engine.inference.groups import clusters
from ngc_engine.inference.hypotheses import name_mask
from ngc_engine.inference.q_values import q_values_of
from ngc_engine.links.estimator import Estimated, strongest_first, tests_among
from ngc_engine.panel.model import Panel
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


def estimate(graph: Graph, panel: Panel) -> Estimated:
    members = group_members(graph, panel.groups)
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
    tables = {"group_edges": strongest_first(table), "group_members": members}
    return Estimated(tables, tests_among(q_values))


def p_values(graph: Graph, groups: Integers) -> Floats:
    return graph.group_tests(groups.tolist()).p_values


def placebo_step(step: int, year: int, periods: int) -> int:
    return step
