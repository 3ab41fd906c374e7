"""Findings in plain words, shared by the page, the figure and the notebook."""

import numpy as np
import pandas as pd

from ngc_engine.inference.leads.timescale import guard_in_words
from ngc_engine.links import ARROWS, GROUP_ARROWS, LEADS, Kind
from ngc_engine.links.lead_wording import UNGUARDED
from ngc_engine.network.findings import TAIL_GRID
from ngc_engine.network.result import Result, findings_of, paper_edges, table_of
from ngc_engine.phrases import counted, in_turn
from ngc_engine.settings import Procedure

_FEW_PAIRS = 5
EFFECT = ("effect", "effect_lower", "effect_upper")  # runs before format 3 have none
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
    "robust": "Allows for own history and changing volatility. Not in the paper.",
}


def cross_links(network: Result) -> pd.DataFrame:
    """The edges between two different series, strongest first."""
    edges = network.edges
    return edges[edges["source"] != edges["target"]]


def tested_by_changes(network: Result) -> set[str]:
    """The sources so persistent that the robust procedure in effect tests their changes."""
    nodes = network.nodes
    return set(nodes["name"][nodes["tested_by_changes"]]) if "tested_by_changes" in nodes else set()


def arrows(network: Result) -> pd.DataFrame:
    """Each pair once, as source, target, t and paper_only. The doubted ones come last."""
    found = cross_links(network)
    is_doubted = found["q_value"] > network.q if "q_value" in found else False
    parts = [found.assign(paper_only=is_doubted)]
    if (paper := paper_edges(network)) is not None:
        parts.append(paper[paper["paper_only"]].assign(t=lambda rows: rows["debiased_t"]))
    pairs = pd.concat(parts)[["source", "target", "t", "paper_only"]]
    pairs = pairs.drop_duplicates(["source", "target"])
    return pairs.sort_values("paper_only", kind="stable", ignore_index=True)


def fallback(network: Result) -> str:
    """Empty unless the fallback threshold drew the paper's arrows."""
    findings = findings_of(network)
    procedure = findings.paper_procedure
    if procedure is None or findings.thresholds[procedure].rule != "fallback":
        return ""
    return (
        f"The paper's {PROCEDURE_NAMES[procedure]} search found no threshold that meets q, so its "
        f"fallback of |t| ≥ {findings.thresholds[procedure].threshold:.2f} applies."
    )


def first_kind(network: Result) -> Kind:
    """What to show first: arrows, the strongest evidence, unless they are few and others more."""
    pairs = int(network.nodes["out_degree"].sum())
    if pairs < min(_FEW_PAIRS, len(network.nodes) / 10):
        for kind in (LEADS, GROUP_ARROWS):
            if _count(network, kind) > pairs:
                return kind
    return ARROWS


def found(network: Result, *kinds: Kind) -> str:
    """By default of leads and arrows, and of group arrows where they are the main finding."""
    kinds = kinds or tuple(dict.fromkeys([first_kind(network), LEADS, ARROWS]))
    counts = [counted(count, kind.noun) for kind in kinds if (count := _count(network, kind))]
    nothing = f"No {kinds[0].plural if len(kinds) == 1 else 'links'}"
    return f"{in_turn(counts) or nothing} among {len(network.nodes):,} series"


def _count(network: Result, kind: Kind) -> int:
    table = cross_links(network) if kind is ARROWS else table_of(network, kind.name)
    return 0 if table is None else len(table)


def guard(network: Result) -> str:
    """How many leads the turned sources gave beside the real ones; empty if there was no test."""
    if (turned := table_of(network, "turned_leads")) is None:
        return ""
    counts = turned["leads"].tolist()
    return guard_in_words(_count(network, LEADS), counts) if counts else UNGUARDED


def rule(network: Result) -> str:
    is_fallback = findings_of(network).headline.rule == "fallback"
    return (
        f"{PROCEDURE_NAMES[network.procedure]} procedure, q = {network.q:g}, "
        f"{'fallback threshold ' * is_fallback}|t| ≥ {network.threshold:.2f}, "
        f"{counted(network.lags, 'lag')}"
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
