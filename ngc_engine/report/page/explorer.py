"""The data behind the page's interactive parts: series, links, and each link's earlier record.

The page decides nothing itself. Each statistic ranks the tests, and a procedure's links at a level
of q are those ranked below a count worked out here, so rounding cannot change what is shown.
"""

import base64
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr

from ngc_engine.arrays import Floats
from ngc_engine.data import Preparation
from ngc_engine.data.panel.model import transformations
from ngc_engine.data.reading.frequency import period_labels
from ngc_engine.network import ARROWS, LEADS, TAIL_GRID, Kind, result
from ngc_engine.network.advice import nearest_misses
from ngc_engine.network.result import Found, Result
from ngc_engine.network.search import entries, stand_ins
from ngc_engine.report import grouping
from ngc_engine.report.paths import rounded
from ngc_engine.report.text import wording
from ngc_engine.report.text.leads import lead_table, sizes_in_words
from ngc_engine.report.text.wording import EFFECT
from ngc_engine.runs.run import Run
from ngc_engine.settings import Procedure

_Rows = NDArray[np.intp]

MOST_LINKS = 40_000  # for each statistic
MOST_HEAT_CELLS = 400  # along a side
MOST_VINTAGES = 12
MISSES = 3
_MOST_VALUES = 2_000_000
_MOST_PERIODS = 1200
_MOST_SIZES = 2000
_TICKS = 4
_UNTESTED = -32768
_MARKS = {1.0: "+", -1.0: "-", 0.0: "0"}


def _series_data(network: Result, nodes: pd.DataFrame, preparation: Preparation) -> dict[str, Any]:
    names, labels = list(nodes["name"]), result.labels_of(network)
    descriptions = dict(zip(names, nodes["description"], strict=True))
    words = transformations(preparation, descriptions)
    colours = grouping.group_colours(nodes["group"])
    place = {group: at for at, group in enumerate(colours)}
    searched = entries(result.descriptions_of(network), grouping.given_groups(network))
    return {
        "series": {
            "name": names,
            "label": [labels[name] for name in names],
            "description": [text * (text != labels[n]) for n, text in descriptions.items()],
            "group": [place[group] for group in nodes["group"]],
            "transformation": [words[name] for name in names],
            "ownLags": list(nodes["own_history"]) if "own_history" in nodes else [],
            "byChanges": nodes["name"].isin(wording.tested_by_changes(network)).tolist(),
            "isSource": nodes["name"].isin(network.tests["source"].unique()).tolist(),
            "isTarget": nodes["name"].isin(network.tests["target"].unique()).tolist(),
        },
        "search": [[entry.name, entry.phrases, entry.tiers] for entry in searched],
        "standIns": list(stand_ins(result.descriptions_of(network)).items()),
        "groups": [
            {"name": group or grouping.NO_GROUP * any(colours), "colour": colour}
            for group, colour in colours.items()
        ],
    }


def _tested_groups(network: Result, nodes: pd.DataFrame) -> dict[str, Any]:
    """The groups of the group arrows, which are clusters if the series were given none."""
    homes, labels = grouping.homes(network), grouping.group_labels(network)
    colours = grouping.group_colours(labels) | grouping.group_colours(nodes["group"])
    place = {group: at for at, group in enumerate(g for g in colours if g in labels)}
    sources = grouping.source_labels(network)
    return {
        "list": [
            {"name": g, "label": labels[g], "sourceLabel": sources[g], "colour": colours[g]}
            for g in place
        ],
        "of": [place[homes[name]] for name in nodes["name"]],
    }


def _sketches(panel: pd.DataFrame, names: list[str], preparation: Preparation) -> dict[str, Any]:
    """The last periods of each series, centred, in 255 steps: enough to draw, not to reuse."""
    recent = panel[names].tail(min(_MOST_PERIODS, _MOST_VALUES // len(names)))
    values = recent.to_numpy(float).T
    values = values - values.mean(axis=1, keepdims=True)
    steps = 127 * values / np.maximum(np.abs(values).max(axis=1, keepdims=True), 1e-300)
    at = np.linspace(0, len(recent) - 1, _TICKS).round().astype(int)
    labels = period_labels(recent.index[at], preparation.frequency)
    return {
        "values": base64.b64encode(steps.round().astype("i1").tobytes()).decode(),
        "periods": len(recent),
        "isCut": len(recent) < len(panel),
        "ticks": list(zip(at.tolist(), labels, strict=True)),
    }


@dataclass(frozen=True)
class Earlier:
    """What one earlier vintage found."""

    vintage: str
    links: dict[str, Found]
    paper_arrows: frozenset[tuple[str, ...]] = frozenset()

    @classmethod
    def of(cls, run: Run) -> "Earlier":
        paper = run.optional_table("paper_edges")
        pairs = [] if paper is None else paper[list(ARROWS.ends)].to_numpy().tolist()
        return cls(run.manifest.vintage, run.links(), frozenset(map(tuple, pairs)))

    def marks(self, kind: str, ends: Sequence[Sequence[str]]) -> list[str]:
        """+ or - if found, p if only by the paper's procedure, 0 if not, a space if not tested."""
        if kind not in self.links:
            return [" "] * len(ends)
        paper = self.paper_arrows if kind == ARROWS.name else frozenset()
        return [
            "p" if not mark and tuple(link) in paper else _MARKS.get(mark, " ")
            for link, mark in zip(ends, self.links[kind].marks(ends).tolist(), strict=True)
        ]


def records(earlier: Sequence[Earlier], kind: str, ends: Sequence[Sequence[str]]) -> list[str]:
    """For each link, a mark for each vintage."""
    return list(map("".join, zip(*(each.marks(kind, ends) for each in earlier), strict=True)))


@dataclass(frozen=True)
class _Ranking:
    t: Floats  # for every row of the tests table
    rows: _Rows  # those that some level of q discovers, first to be discovered first
    counts: dict[Procedure, list[int]]  # at each level


def explorer_data(
    network: Result,
    preparation: Preparation,
    panel: pd.DataFrame | None,
    earlier: Sequence[Earlier],
) -> dict[str, Any]:
    tests, findings = network.tests, result.findings_of(network)
    nodes = grouping.by_group(network.nodes)
    names = pd.Index(nodes["name"])
    sources, targets = _places(names, tests["source"]), _places(names, tests["target"])
    rankings = {}
    if set(findings.thresholds) - {"robust"}:
        rankings["debiased"] = _by_threshold(network)
    if "robust" in findings.thresholds:
        rankings["robust"] = _by_q_value(network, sources * len(names) + targets)
    held = [ranking.rows[:MOST_LINKS] for ranking in rankings.values()]
    misses = tests.index.get_indexer(nearest_misses(network, MISSES).index)
    kept, cross = np.unique(np.concatenate([*held, misses])), sources != targets
    block = math.ceil(len(names) / MOST_HEAT_CELLS)
    side, ends = math.ceil(len(names) / block), tests[["source", "target"]].iloc[kept].values
    groups = _tested_groups(network, nodes)
    group_names = pd.Index([each["name"] for each in groups["list"]])
    return {
        **_series_data(network, nodes, preparation),
        "sketches": None if panel is None else _sketches(panel, list(names), preparation),
        "units": "standard deviation" if preparation.scaling == "standardised" else "unit",
        "vintages": [each.vintage for each in earlier],
        "colours": {"positive": grouping.POSITIVE, "negative": grouping.NEGATIVE},
        "picture": wording.first_kind(network).name,
        "fewLeads": grouping.FEW_LEADS,
        "headline": findings.procedure,
        "paper": findings.paper_procedure,
        "levels": findings.levels,
        "level": findings.levels.index(findings.q),
        "lags": findings.lags,
        "mostLinks": MOST_LINKS,
        "fallback": rounded(np.array([_fallback_threshold(network)]))[0],
        "procedures": {
            procedure: {
                "name": wording.PROCEDURE_NAMES[procedure],
                "statistic": statistic,
                "thresholds": rounded(np.array(findings.thresholds_by_level[procedure])),
                "counts": counts,
                "crossCounts": [int(cross[ranking.rows[:count]].sum()) for count in counts],
            }
            for statistic, ranking in rankings.items()
            for procedure, counts in ranking.counts.items()
        },
        "links": {
            "source": sources[kept].tolist(),
            "target": targets[kept].tolist(),
            "lag": tests["lag"].to_numpy()[kept].tolist(),
            "record": records(earlier, "edges", ends.tolist()),
            **{c: rounded(tests[c].to_numpy()[kept]) for c in ("q_value", *EFFECT) if c in tests},
        },
        "statistics": {
            statistic: {
                "t": rounded(ranking.t[kept]),
                "order": np.searchsorted(kept, ranking.rows[:MOST_LINKS]).tolist(),
                "heat": _heat(ranking.t, sources // block, targets // block, cross, side),
                **_observed_tail(ranking.t),
            }
            for statistic, ranking in rankings.items()
        },
        "testedGroups": groups,
        "kinds": {
            kind.name: _kind(kind, network, names, group_names if kind.members else names, earlier)
            for kind in findings.tallies
        },
        "heatBlock": block,
        "untested": _UNTESTED,
        "tails": {
            "grid": TAIL_GRID,
            "normal": rounded(2 * ndtr(np.negative(TAIL_GRID))),
            "bootstrap": rounded(np.array(findings.bootstrap_tail)),
        },
    }


def _places(names: pd.Index, column: "pd.Series[str]") -> _Rows:
    # Factorising first looks up each name once, not once for each of a million rows.
    codes, distinct = pd.factorize(column)
    return np.asarray(names.get_indexer(distinct)[codes])


def _fallback_threshold(network: Result) -> float:
    """The paper's tests may include own lags, which a robust run's table leaves out."""
    findings = result.findings_of(network)
    fallen = [each.threshold for each in findings.thresholds.values() if each.rule == "fallback"]
    return fallen[0] if fallen else math.sqrt(2 * math.log(findings.hypotheses))


def _kind(
    kind: Kind, network: Result, names: pd.Index, sources: pd.Index, earlier: Sequence[Earlier]
) -> dict[str, Any]:
    """Arrows have no rows here, as theirs depend on the procedure and q that the reader chooses."""
    facts = {
        name: getattr(kind, name) for name in ("noun", "verb", "meaning", "shown", "is_directed")
    }
    if kind is ARROWS or (table := result.table_of(network, kind.name)) is None:
        return facts
    found, table = len(table), (lead_table(network) if kind is LEADS else table).head(MOST_LINKS)
    columns = {
        name: rounded(values.to_numpy()) if values.dtype.kind == "f" else values.tolist()
        for name, values in table.filter([*kind.shown, "behind"]).items()
    }
    if kind is LEADS and found:
        columns["size"] = sizes_in_words(network, table.head(_MOST_SIZES))
    return facts | {
        "found": found,
        "columns": {
            "source": _places(sources, table[kind.ends[0]]).tolist(),
            "target": _places(names, table[kind.ends[1]]).tolist(),
            "record": records(earlier, kind.name, table[list(kind.ends)].to_numpy().tolist()),
            **columns,
        },
    }


def _statistic(tests: pd.DataFrame, column: str) -> Floats:
    """A table with only one kind of statistic calls it t."""
    return np.asarray(tests[column if column in tests else "t"].to_numpy(float))


def _by_threshold(network: Result) -> _Ranking:
    t = _statistic(network.tests, "debiased_t")
    curves = result.findings_of(network).thresholds_by_level
    curves = {procedure: curve for procedure, curve in curves.items() if procedure != "robust"}
    rows = np.flatnonzero(np.abs(t) >= min(map(min, curves.values())))
    rows = rows[np.argsort(-np.abs(t[rows]), kind="stable")]
    counts = {
        procedure: np.searchsorted(-np.abs(t[rows]), -np.array(curve), side="right").tolist()
        for procedure, curve in curves.items()
    }
    return _Ranking(t, rows, counts)


def _by_q_value(network: Result, pairs: _Rows) -> _Ranking:
    """The robust procedure tests pairs, and reports each at its strongest lag."""
    t, levels = _statistic(network.tests, "robust_t"), result.findings_of(network).levels
    q_values = network.tests["q_value"].to_numpy()
    rows = np.flatnonzero(q_values <= levels[-1])
    rows = rows[np.lexsort((-np.abs(t[rows]), q_values[rows]))]
    rows = rows[np.sort(np.unique(pairs[rows], return_index=True)[1])]
    return _Ranking(t, rows, {"robust": np.searchsorted(q_values[rows], levels, "right").tolist()})


def _heat(t: Floats, rows: _Rows, columns: _Rows, cross: NDArray[np.bool_], side: int) -> str:
    """Each cell's strongest t in hundredths, from in rows and to in columns, as 16-bit base64."""
    shown = cross & ~np.isnan(t)
    cells, values = (rows * side + columns)[shown], np.clip(t[shown], -327, 327)
    highest, lowest = np.full(side**2, -np.inf), np.full(side**2, np.inf)
    np.maximum.at(highest, cells, values)
    np.minimum.at(lowest, cells, values)
    strongest = np.where(highest >= -lowest, highest, lowest)
    hundredths = np.where(np.isinf(strongest), _UNTESTED, np.round(100 * strongest))
    return base64.b64encode(hundredths.astype("<i2").tobytes()).decode()


def _observed_tail(t: Floats) -> dict[str, Any]:
    sizes = np.abs(t[~np.isnan(t)])
    counts, _ = np.histogram(sizes, np.append(TAIL_GRID, np.inf))
    return {"tests": len(sizes), "beyond": np.cumsum(counts[::-1])[::-1].tolist()}
