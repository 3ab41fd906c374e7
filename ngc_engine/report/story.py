"""What a network says, in sentences made from its tables."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ngc_engine.network.result import Result, findings_of
from ngc_engine.report import bands, wording

_FEW_PAIRS = 5
_MOST_NAMED = 2
_NOTABLE_SHARE = 0.03  # of all arrows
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


def leads_with_groups(network: Result) -> bool:
    pairs, groups = int(network.nodes["out_degree"].sum()), findings_of(network).group_edges
    are_few = pairs < min(_FEW_PAIRS, len(network.nodes) / 10)
    return are_few and groups is not None and groups.found > pairs


def story(network: Result, most: int = 4) -> list[Sentence]:
    """The headline, then the next findings, with both kinds of arrow among them."""
    kinds = [of_series(network), of_groups(network)]
    first, second = kinds[::-1] if leads_with_groups(network) else kinds
    told = first[: max(most - len(second), most // 2)]
    return [*_if_diffuse(network), *told, *second][:most] or [Sentence(_nothing(network), {})]


def _if_diffuse(network: Result) -> list[Sentence]:
    """Where no series stands out, the one that predicts most would mislead as a headline."""
    sent = network.nodes["out_degree"]
    if sent.max() >= _NOTABLE_SHARE * sent.sum():
        return []
    return [Sentence(f"{sent.gt(0).sum():,} series predict others, and none dominates", {})]


def of_series(network: Result) -> list[Sentence]:
    """One for each series that predicts, the one that predicts most first."""
    labels, nodes = wording.labels(network), network.nodes
    home = dict(zip(nodes["name"], nodes["group"], strict=True))
    pairs = wording.cross_links(network)[["source", "target"]].drop_duplicates()
    return [
        Sentence(f"{labels[name]} predicts {_reach(targets, labels, home)}", {"series": name})
        for name, targets in _widest(pairs.to_numpy().tolist())
    ]


def of_groups(network: Result) -> list[Sentence]:
    if network.group_edges is None or network.group_members is None:
        return []
    labels, named = wording.labels(network), bands.source_labels(network)
    given = dict(zip(network.nodes["name"], network.nodes["group"], strict=True))
    sizes = Counter(network.group_members["group"])
    sentences = []
    for group, targets in _widest(network.group_edges[["source_group", "target"]].values.tolist()):
        subject = f"{named[group]}, as a group," if sizes[group] > 1 else named[group]
        reach, own = _reach(targets, labels, given), sum(given[name] == group for name in targets)
        if own == len(targets) > 1:
            reach = f"{own:,} of its own series"
        elif 2 * own > len(targets) > 1:
            reach = f"{len(targets):,} series, {own:,} of them its own"
        text = f"{subject} predicts {reach}"
        # A group of one that has a pairwise arrow would only say the same again.
        if sizes[group] > 1 or group not in set(network.edges["source"]):
            sentences.append(Sentence(text, {"picture": "group_edges", "group": group}))
    return sentences


def _widest(pairs: Sequence[Sequence[str]], most: int = 6) -> list[tuple[str, list[str]]]:
    reached: dict[str, list[str]] = {}
    for source, target in pairs:
        reached.setdefault(source, []).append(target)
    return sorted(reached.items(), key=lambda item: -len(item[1]))[:most]


def _reach(targets: Sequence[str], labels: Mapping[str, str], home: Mapping[str, str]) -> str:
    if len(targets) == 1:
        return labels[targets[0]]
    ((group, inside),) = Counter(home[name] for name in targets).most_common(1)
    if not group or 2 * inside <= len(targets):
        *first, last = (labels[name] for name in targets)
        is_short = len(targets) <= _MOST_NAMED
        return f"{', '.join(first)} and {last}" if is_short else f"{len(targets):,} series"
    if inside < len(targets):
        return f"{len(targets):,} series, {inside:,} of them in {group}"
    return f"{inside:,} {_SERIES_OF.get(group, f'series in {group}')}"


def _nothing(network: Result) -> str:
    return f"No link stands out among {len(network.nodes):,} series"
