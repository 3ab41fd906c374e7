"""Same-period links: two series move together, once the past is accounted for."""

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats, Integers
from ngc_engine.inference.graph import Graph
from ngc_engine.inference.q_values import q_values_of
from ngc_engine.links.estimator import Estimated, strongest_first, tests_among
from ngc_engine.panel.model import Panel


def estimate(graph: Graph, panel: Panel) -> Estimated:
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
    return Estimated({"same_period": strongest_first(table)}, tests_among(q_values))


def p_values(graph: Graph, groups: Integers) -> Floats:
    return graph.same_period_tests().p_values


def placebo_step(step: int, year: int, periods: int) -> int:
    return step + 1  # calendar effects that line up do move together
