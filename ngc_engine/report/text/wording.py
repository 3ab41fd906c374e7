"""What a network says: its counts, its promise, its story and its watched series."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ngc_engine.inference.leads import guard_in_words, timescale_for
from ngc_engine.network import ARROWS, GROUP_ARROWS, LEADS, TAIL_GRID, Kind, result
from ngc_engine.network.result import Result
from ngc_engine.network.search import watched_series
from ngc_engine.phrases import counted, in_turn, listing
from ngc_engine.report import grouping
from ngc_engine.report.paths import Path
from ngc_engine.report.text import leads
from ngc_engine.runs.manifest import Manifest
from ngc_engine.settings import Procedure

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

_FEW_PAIRS = 5
_MOST_FINDINGS = 3
_MOST_NAMED = 2
_NOTABLE_SHARE = 0.03  # of all links of a kind
_SERIES_OF = {
    "Prices": "price series",
    "Housing": "housing series",
    "Labor market": "labor market series",
    "Interest rates": "interest rates",
    "Exchange rates": "exchange rates",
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
    if (paper := result.paper_edges(network)) is not None:
        parts.append(paper[paper["paper_only"]].assign(t=lambda rows: rows["debiased_t"]))
    pairs = pd.concat(parts)[["source", "target", "t", "paper_only"]]
    pairs = pairs.drop_duplicates(["source", "target"])
    return pairs.sort_values("paper_only", kind="stable", ignore_index=True)


def fallback(network: Result) -> str:
    """Empty unless the fallback threshold drew the paper's arrows."""
    findings = result.findings_of(network)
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
    table = cross_links(network) if kind is ARROWS else result.table_of(network, kind.name)
    return 0 if table is None else len(table)


def guard(network: Result) -> str:
    """How many leads the turned sources gave beside the real ones; empty if there was no test."""
    if (turned := result.table_of(network, "turned_leads")) is None:
        return ""
    counts = turned["leads"].tolist()
    return guard_in_words(_count(network, LEADS), counts) if counts else leads.UNGUARDED


def rule(network: Result) -> str:
    is_fallback = result.findings_of(network).headline.rule == "fallback"
    return (
        f"{PROCEDURE_NAMES[network.procedure]} procedure, q = {network.q:g}, "
        f"{'fallback threshold ' * is_fallback}|t| ≥ {network.threshold:.2f}, "
        f"{counted(network.lags, 'lag')}"
    )


def error_rate(network: Result) -> str:
    """What q promises, which is an average over samples and not a count."""
    findings, edges = result.findings_of(network), len(network.edges)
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


@dataclass(frozen=True)
class Sentence:
    text: str
    view: Mapping[str, str]  # what the page should show for it


def story(network: Result, most: int = 4) -> list[Sentence]:
    """The headline, then the next findings, with every kind of link that was found among them."""
    tellers = {ARROWS: _of_arrows, LEADS: _of_leads, GROUP_ARROWS: of_groups}
    first = tellers.pop(first_kind(network))(network)
    others = [told for tell in tellers.values() if (told := tell(network))]
    sentences = first[: max(most - len(others), 1)] + [told[0] for told in others]
    sentences += [sentence for told in others for sentence in told[1:]]
    nothing = f"No link stands out among {len(network.nodes):,} series"
    return sentences[:most] or [Sentence(nothing, {})]


def _of_arrows(network: Result) -> list[Sentence]:
    """One for each series that leads directly, the one that reaches most first."""
    pairs = cross_links(network)[["source", "target"]].drop_duplicates()
    return _if_diffuse(pairs, " directly", ARROWS) + [
        Sentence(text, {"picture": ARROWS.name, "series": name})
        for name, text in _senders(network, pairs, " directly")
    ]


def _of_leads(network: Result) -> list[Sentence]:
    """The main leads, or else all. A series whose leads are all arrows is left to `_of_arrows`."""
    if network.leads is None:
        return []
    table = leads.lead_table(network)
    table = table[table["main"]] if table["main"].any() else table
    pairs = table[~table.groupby("source")["direct"].transform("all")][["source", "target"]]
    verb = "is a main leader of" if table["main"].any() else "leads"
    senders = [Sentence(text, {"page": name}) for name, text in _senders(network, pairs, verb=verb)]
    return _if_diffuse(pairs, "", LEADS) + senders


def _senders(
    network: Result, pairs: pd.DataFrame, how: str = "", verb: str = "leads"
) -> list[tuple[str, str]]:
    labels, home = result.labels_of(network), grouping.given_groups(network)
    return [
        (name, f"{labels[name]} {verb} {_reach(targets, labels, home, how)}")
        for name, targets in _widest(pairs.to_numpy().tolist())
    ]


def _if_diffuse(pairs: pd.DataFrame, how: str, kind: Kind) -> list[Sentence]:
    """Where no series stands out, the one that leads most would mislead as a headline."""
    sent = pairs["source"].value_counts()
    if sent.empty or sent.max() >= _NOTABLE_SHARE * sent.sum():
        return []
    text = f"{len(sent):,} series lead others{how}, and none dominates"
    return [Sentence(text, {"picture": kind.name})]


def of_groups(network: Result) -> list[Sentence]:
    if network.group_edges is None or network.group_members is None:
        return []
    labels, named = result.labels_of(network), grouping.source_labels(network)
    given = grouping.given_groups(network)
    sizes = Counter(network.group_members["group"])
    sentences = []
    for group, targets in _widest(network.group_edges[["source_group", "target"]].values.tolist()):
        subject = f"{named[group]}, as a group," if sizes[group] > 1 else named[group]
        reach, own = _reach(targets, labels, given), sum(given[name] == group for name in targets)
        if own == len(targets) > 1:
            reach = f"{own:,} of its own series"
        elif 2 * own > len(targets) > 1:
            reach = f"{len(targets):,} series, {own:,} of them its own"
        text = f"{subject} leads {reach}"
        # A group of one that has a pairwise arrow would only say the same again.
        if sizes[group] > 1 or group not in set(network.edges["source"]):
            sentences.append(Sentence(text, {"picture": "group_edges", "group": group}))
    return sentences


def _widest(pairs: Sequence[Sequence[str]], most: int = 6) -> list[tuple[str, list[str]]]:
    reached: dict[str, list[str]] = {}
    for source, target in pairs:
        reached.setdefault(source, []).append(target)
    return sorted(reached.items(), key=lambda item: -len(item[1]))[:most]


def _reach(
    targets: Sequence[str], labels: Mapping[str, str], home: Mapping[str, str], how: str = ""
) -> str:
    ((group, inside),) = Counter(home[name] for name in targets).most_common(1)
    if len(targets) == 1 or not group or 2 * inside <= len(targets):
        named = in_turn([labels[n] for n in targets])
        return (named if len(targets) <= _MOST_NAMED else f"{len(targets):,} series") + how
    if inside < len(targets):
        return f"{len(targets):,} series{how}, {inside:,} of them in {group}"
    return f"{inside:,} {_SERIES_OF.get(group, f'series in {group}')}{how}"


def watched_in_words(
    network: Result, manifest: Manifest, paths: Mapping[str, Path]
) -> dict[str, tuple[str, ...]]:
    """Where each stands, and then what leads it."""
    if not (names := watched_series(manifest.settings, result.descriptions_of(network))[0]):
        return {}
    labels, period = result.labels_of(network), timescale_for(manifest.preparation.frequency).period
    findings = leads.findings_by_target(network)
    nearest, arrows, told = leads.nearest_by_target(network), cross_links(network), {}
    for name in names:
        label, shown = labels[name], findings.get(name, [])[:_MOST_FINDINGS]
        lines = [
            f"{labels[each.source]} leads it {each.remarks}. {each.size('', label, period)} "
            f"{each.latest(label, period)}".strip()
            for each in shown
        ]
        direct = arrows.loc[arrows["target"] == name, "source"].unique()
        if others := [labels[n] for n in direct if n not in {f.source for f in shown}]:
            lines.append(f"It is led directly by {listing(others, _MOST_FINDINGS)}.")
        is_tested = network.leads is not None and name in (manifest.settings.targets or [name])
        if not lines and not is_tested:
            lines = ["This run did not test for leads into it."]
        elif not lines:
            lines = [f"{leads.no_lead_in_words('it', network.q)} {nearest.get(name, '')}".strip()]
        standing = f": {paths[name].standing()}" if name in paths else ""
        told[name] = (f"{label}{standing}.", *lines)
    return told
