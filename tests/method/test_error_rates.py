"""Seeded Monte Carlo checks of the promise itself, and proof that they can fail."""

import dataclasses
from functools import partial

import numpy as np
import pytest
from sharing import remembering

from ngc_engine.data.designs import simulate
from ngc_engine.inference import graph, paper, robust
from ngc_engine.settings import PROCEDURES, Method
from ngc_engine.settings.analyses import Scenario
from ngc_engine.simulation.experiment import rules_for
from ngc_engine.simulation.scoring import replicate, summarise

# In percent at q = 10: the FDR's range, and the least power. For the paper's procedures these are
# its figures for m=2, N=50, T=200, give or take 2, 3 and 1 points of FDR and 3 of power.
EXPECTED = {
    "asymptotic": (7.3, 11.3, 94.5),
    "bootstrap": (3.7, 9.7, 93.8),
    "ebh": (0.8, 2.8, 90.2),
    "robust": (5, 10, 92),
}
pytestmark = pytest.mark.slow
_evidence = graph.Graph.evidence
_fit = remembering(lambda of, _: _evidence(of, PROCEDURES), lambda of, _: of.method)


def measure(procedure, scenario, replications, preset=None):
    method = Method(q=0.1, draws=30, preset=preset, lags=scenario.order)
    names = tuple(map(str, range(scenario.series)))
    rules = rules_for(method, [procedure])
    scores = replicate(partial(simulate, scenario), names, method, rules, range(replications))
    return summarise([scores], rules)[0]


def performs_as_expected(procedure):
    result = measure(procedure, Scenario(series=50), 40, "paper")
    least, most, power = EXPECTED[procedure]
    return least <= 100 * result.fdr <= most and 100 * result.power >= power


@pytest.fixture
def _shared_fits(monkeypatch):
    """Thresholds come after the fits, so tests of thresholds share them."""
    monkeypatch.setattr(graph.Graph, "evidence", lambda *given: dataclasses.replace(_fit(*given)))


@pytest.mark.usefixtures("_shared_fits")
@pytest.mark.parametrize("procedure", PROCEDURES)
def test_fdr_and_power(procedure):
    assert performs_as_expected(procedure)


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_the_check_fails_without_debiasing(procedure, monkeypatch):
    def undone(step):
        def lasso_only(design, lasso, *rest):
            estimates = design.in_data_units(lasso.coefficients)
            return dataclasses.replace(step(design, lasso, *rest), estimates=estimates)

        return lasso_only

    monkeypatch.setattr(graph, "debias", undone(graph.debias))
    # Scores of zero leave each robust estimate at the lasso's.
    sum_scores, kept = robust.sum_scores, np.c_[[1, 0, 1, 1, 1, 1]]
    monkeypatch.setattr(robust, "sum_scores", lambda *a: sum_scores(*a) * kept)
    assert not performs_as_expected(procedure)


@pytest.mark.usefixtures("_shared_fits")
@pytest.mark.parametrize("factor", [0.25, 2])
@pytest.mark.parametrize("procedure", PROCEDURES)
def test_the_check_fails_when_a_threshold_aims_at_another_q(procedure, factor, monkeypatch):
    if procedure == "robust":
        q_values = robust.pair_q_values
        monkeypatch.setattr(robust, "pair_q_values", lambda *a: q_values(*a) / factor)
    else:
        name = f"{procedure}_threshold"
        search = getattr(paper, name)
        monkeypatch.setattr(paper, name, lambda t, q, *rest: search(t, q * factor, *rest))
    assert not performs_as_expected(procedure)


def test_robust_holds_under_changing_volatility_where_the_asymptotic_threshold_fails():
    scenario = Scenario(series=50, errors="student", volatility="common")
    result = measure("robust", scenario, 30)
    assert result.fdr <= 0.1 + 2 * result.fdr_error
    assert result.power > 0.5
    assert measure("asymptotic", scenario, 10).fdr > 0.2


@pytest.mark.parametrize("root", [0.5, 0.8, 0.95])
def test_robust_seldom_draws_an_arrow_between_independent_series(root):
    result = measure("robust", Scenario(coefficients="diagonal", root=root, series=30), 300)
    assert result.fdr <= 0.1 + 2 * result.fdr_error


@pytest.mark.parametrize(
    "design",
    [
        {"root": 0.99},
        {"root": 0.7, "errors": "student", "volatility": "common"},
        *(
            {"shocks": kind, "covariance": "factor"}
            for kind in ("overdifferenced", "averaged", "seasonal")
        ),
    ],
    ids=str,
)
def test_robust_holds_near_a_unit_root_in_wild_times_and_when_shocks_leave_traces(design):
    result = measure("robust", Scenario(coefficients="diagonal", series=20, **design), 200)
    assert result.fdr <= 0.1 + 2 * result.fdr_error
