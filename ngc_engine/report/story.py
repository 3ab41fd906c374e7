"""What a network says, in sentences made from its tables."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from ngc_engine.links import ARROWS, GROUP_ARROWS, LEADS, Kind
from ngc_engine.network.result import Result, labels_of
from ngc_engine.phrases import in_turn
from ngc_engine.report import bands, wording
from ngc_engine.report.layout import NO_GROUP
from ngc_engine.report.lead_grid import lead_grid

_MOST_NAMED = 2
_NOTABLE_SHARE = 0.03  # of all links of a kind
_SERIES_OF = {
    "Prices": "price series",
    "Housing": "housing series",
    "Labor market": "labor market series",
    "Interest rates": "interest rates",
    "Exchange rates": "exchange rates",
}


@dataclass(frozen=True)
class Sentence:
    text: str
    view: Mapping[str, str]  # what the page should show for it


def story(network: Result, most: int = 4) -> list[Sentence]:
    """The headline, then the next findings, with every kind of link that was found among them."""
    tellers = {ARROWS: of_arrows, LEADS: of_leads, GROUP_ARROWS: of_groups}
    first = tellers.pop(wording.first_kind(network))(network)
    others = [told for tell in tellers.values() if (told := tell(network))]
    sentences = first[: max(most - len(others), 1)] + [told[0] for told in others]
    sentences += [sentence for told in others for sentence in told[1:]]
    return sentences[:most] or [Sentence(_nothing(network), {})]


def of_arrows(network: Result) -> list[Sentence]:
    """One for each series that leads directly, the one that reaches most first."""
    pairs = wording.cross_links(network)[["source", "target"]].drop_duplicates()
    return _if_diffuse(pairs, " directly", ARROWS) + [
        Sentence(text, {"picture": ARROWS.name, "series": name})
        for name, text in _senders(network, pairs, " directly")
    ]


def of_leads(network: Result) -> list[Sentence]:
    """A series whose leads are all arrows is left to `of_arrows`."""
    if (leads := network.leads) is None:
        return []
    pairs = leads[~leads.groupby("source")["direct"].transform("all")][["source", "target"]]
    senders = [Sentence(text, {"page": name}) for name, text in _senders(network, pairs)]
    opening = _if_diffuse(pairs, "", LEADS) or senders[:1]
    rest = [sentence for sentence in senders if sentence not in opening]
    return [*opening, *_between_groups(network), *rest]


def _senders(network: Result, pairs: pd.DataFrame, how: str = "") -> list[tuple[str, str]]:
    labels, home = labels_of(network), _given_groups(network)
    return [
        (name, f"{labels[name]} leads {_reach(targets, labels, home, how)}")
        for name, targets in _widest(pairs.to_numpy().tolist())
    ]


def _if_diffuse(pairs: pd.DataFrame, how: str, kind: Kind) -> list[Sentence]:
    """Where no series stands out, the one that leads most would mislead as a headline."""
    sent = pairs["source"].value_counts()
    if sent.empty or sent.max() >= _NOTABLE_SHARE * sent.sum():
        return []
    text = f"{len(sent):,} series lead others{how}, and none dominates"
    return [Sentence(text, {"picture": kind.name})]


def _between_groups(network: Result) -> list[Sentence]:
    """The fullest cell of the grid of leads, off its diagonal."""
    if (grid := lead_grid(network)) is None:
        return []
    cells = [
        (count, source, target)
        for source, counts in zip(grid.sources, grid.counts, strict=True)
        for target, count in zip(grid.targets, counts, strict=True)
        if count > 1 and len({source, target, NO_GROUP}) == 3
    ]
    return [
        Sentence(
            f"{count:,} leads run from {source} to {target}, the most between two groups",
            {"picture": LEADS.name, "leading": source, "led": target},
        )
        for count, source, target in sorted(cells)[-1:]
    ]


def _given_groups(network: Result) -> dict[str, str]:
    return dict(zip(network.nodes["name"], network.nodes["group"], strict=True))


def of_groups(network: Result) -> list[Sentence]:
    if network.group_edges is None or network.group_members is None:
        return []
    labels, named = labels_of(network), bands.source_labels(network)
    given = _given_groups(network)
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
        is_short = len(targets) <= _MOST_NAMED
        return (
            in_turn([labels[n] for n in targets]) if is_short else f"{len(targets):,} series"
        ) + how
    if inside < len(targets):
        return f"{len(targets):,} series{how}, {inside:,} of them in {group}"
    return f"{inside:,} {_SERIES_OF.get(group, f'series in {group}')}{how}"


def _nothing(network: Result) -> str:
    return f"No link stands out among {len(network.nodes):,} series"
