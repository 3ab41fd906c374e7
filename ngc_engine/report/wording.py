"""Findings in plain words, shared by the page, the figure and the notebook."""

import numpy as np
import pandas as pd

from ngc_engine.network.findings import TAIL_GRID
from ngc_engine.network.result import Result, findings_of
from ngc_engine.phrases import counted
from ngc_engine.settings import Procedure

PROCEDURE_NAMES: dict[Procedure, str] = {
    "asymptotic": "asymptotic",
    "bootstrap": "bootstrap",
    "ebh": "e-BH",
    "robust": "robust",
}
PROCEDURE_MEANINGS: dict[Procedure, str] = {
    "asymptotic": "Compares t-statistics with the normal. The most lenient on real data.",
    "bootstrap": "Compares them with a wild bootstrap, which allows for heavier tails.",
    "ebh": "Uses e-values, which allow any dependence between the tests.",
    "robust": "Allows for changing volatility. Not in the paper; rests on simulation evidence.",
}


def cross_links(network: Result) -> pd.DataFrame:
    """The edges between two different series, strongest first."""
    edges = network.edges
    return edges[edges["source"] != edges["target"]]


def confirmed(network: Result, links: pd.DataFrame) -> "pd.Series[bool] | None":
    """Whether robust joins the same pair, at whichever lag; None if it gave no second opinion."""
    if network.procedure == "robust" or "q_value" not in links:
        return None
    return links["q_value"] <= network.q


def found(network: Result) -> str:
    links = len(cross_links(network))
    among = f"among {len(network.nodes):,} series"
    return f"{counted(links, 'link')} {among}" if links else f"No links {among}"


def rule(network: Result) -> str:
    return (
        f"{PROCEDURE_NAMES[network.procedure]} procedure, q = {network.q:g}, "
        f"|t| ≥ {network.threshold:.2f}, {counted(network.lags, 'lag')}"
    )


def error_rate(network: Result) -> str:
    """What q promises, which is an average over samples and not a count."""
    findings, edges = findings_of(network), len(network.edges)
    own, is_fallback = edges - len(cross_links(network)), findings.headline.rule == "fallback"
    text = (
        f"With q = {network.q:g}, the procedure aims for at most {100 * network.q:g}% of its "
        "discoveries to be false, on average"
    )
    if edges > 1 and not is_fallback:
        text += f": {_roughly(network.q * edges)} of these {edges:,}"
    if own:
        text += f", counting {counted(own, 'own lag')} that the figures leave out"
    if not edges:
        return f"{text}."
    if not is_fallback:
        return f"{text}. That is a target, which real data can exceed."
    text += ". No threshold in the searched range meets this target, so a fixed fallback applies."
    if tail := findings.bootstrap_tail:
        share = np.interp(network.threshold, TAIL_GRID, tail)
        by_chance = _roughly(min(findings.hypotheses * share, edges))
        text += f" Going by the bootstrap, {by_chance} of the {edges:,} would pass it by chance."
    return text


def _roughly(count: float) -> str:
    return f"about {count:,.0f}" if count >= 1 else "fewer than one"
