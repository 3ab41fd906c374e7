"""Designs that test the robust procedure's promise, beside the paper's procedures."""

from collections.abc import Mapping, Sequence

from ngc_engine.settings import Method
from ngc_engine.simulation.experiment import PAPER_DRAWS, Experiment, rules_for
from ngc_engine.simulation.performance import Performance
from ngc_engine.simulation.results import Row, Table, performance_rows, rates_row
from ngc_engine.simulation.scenario import Scenario
from ngc_engine.simulation.scoring import Scores, rates_of

# With nothing to find, a panel's false share is 0 or 1, so its mean needs more panels.
_NO_ARROW_MULTIPLE = 8

_RARE_EVENTS = {
    "counts, N=20": Scenario(errors="counts", series=20),
    **{
        f"no arrows, {errors}, N=10, T={periods}": Scenario(
            coefficients="diagonal", root=0, errors=errors, series=10, periods=periods
        )
        for errors, periods in (("counts", 240), ("counts", 1000), ("steps", 240))
    },
}
_DESIGNS = {
    "m=2": Scenario(),
    "m=7": Scenario(bandwidth=7),
    "mixture": Scenario(errors="mixture"),
    "mixture, Toeplitz": Scenario(errors="mixture", covariance="toeplitz"),
    "no arrows, root 0.5": Scenario(coefficients="diagonal", root=0.5),
    "no arrows, root 0.8": Scenario(coefficients="diagonal", root=0.8),
    "no arrows, root 0.95": Scenario(coefficients="diagonal", root=0.95),
    "mixture, factor, N=200": Scenario(series=200, errors="mixture", covariance="factor"),
    "mixture, banded": Scenario(errors="mixture", covariance="banded"),
    "t(3), m=4": Scenario(errors="student", bandwidth=4),
    "GARCH": Scenario(volatility="garch"),
    "common volatility": Scenario(volatility="common"),
    "VAR(2), N=50": Scenario(series=50, order=2),
    "N=10": Scenario(series=10),
    "T=80": Scenario(periods=80),
    "no arrows, root 0.99, N=50": Scenario(coefficients="diagonal", root=0.99, series=50),
    "no arrows, t(3), common volatility, N=50": Scenario(
        coefficients="diagonal", root=0.7, series=50, errors="student", volatility="common"
    ),
    "no arrows, Toeplitz, N=50": Scenario(
        coefficients="diagonal", root=0.7, series=50, covariance="toeplitz"
    ),
    **{
        f"no arrows, {shocks} shocks, factor, N=50": Scenario(
            coefficients="diagonal", series=50, covariance="factor", shocks=shocks
        )
        for shocks in ("overdifferenced", "averaged", "seasonal")
    },
    **_RARE_EVENTS,
}
# For group arrows and same-period links, whose truth is known with these two covariances.
_COMPANION_DESIGNS = {
    "m=2": Scenario(),
    "Toeplitz": Scenario(covariance="toeplitz"),
    "Toeplitz, t(3)": Scenario(covariance="toeplitz", errors="student"),
    "Toeplitz, common volatility": Scenario(covariance="toeplitz", volatility="common"),
    "Toeplitz, VAR(3), N=50": Scenario(covariance="toeplitz", series=50, order=3),
    "Toeplitz, N=10": Scenario(covariance="toeplitz", series=10),
    "no arrows, Toeplitz, N=50": Scenario(
        coefficients="diagonal", covariance="toeplitz", series=50
    ),
    "no arrows, averaged shocks, N=50": Scenario(
        coefficients="diagonal", shocks="averaged", series=50
    ),
    **_RARE_EVENTS,
}


def stress_experiments(
    most_series: int, seed: int, companions: bool = False
) -> dict[str, Experiment]:
    experiments = {}
    for name, scenario in (_COMPANION_DESIGNS if companions else _DESIGNS).items():
        if scenario.series <= most_series:
            method = Method(lags=scenario.order, q=0.1, draws=PAPER_DRAWS, seed=seed)
            rules = rules_for(method)
            experiments[name] = Experiment(scenario=scenario, method=method, rules=rules)
    return experiments


def panels_needed(experiment: Experiment, replications: int) -> int:
    has_arrows = experiment.scenario.coefficients == "band"
    return replications if has_arrows else replications * _NO_ARROW_MULTIPLE


def stress_table(results: Mapping[str, Sequence[Performance]]) -> Table:
    rows: list[Row] = [
        {"design": name, **row}
        for name, performances in results.items()
        for row in performance_rows(performances)
    ]
    return Table("robust", "Directional FDR and power in percent, between different series", rows)


def companion_table(results: Mapping[str, Sequence[Scores]]) -> Table:
    rows: list[Row] = [
        {"design": name, "table": table, **rates_row(rates)}
        for name, parts in results.items()
        for table, rates in zip(("group_edges", "same_period"), rates_of(parts), strict=True)
    ]
    return Table("companions", "Group arrows and same-period links: FDR and power in percent", rows)
