"""The evidence: the paper's tables, first experiment and two applications, beside our figures.

Further designs test the robust procedure's promise.
"""

import csv
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Literal

import numpy as np

from ngc_engine.arrays import Floats, Integers
from ngc_engine.data.designs import draw_coefficients, simulate
from ngc_engine.execution import Held, Steps
from ngc_engine.inference.design import Sample
from ngc_engine.inference.graph import Graph
from ngc_engine.inference.lasso import fit_lasso
from ngc_engine.network.result import Result, findings_of
from ngc_engine.settings import Method, Preset, Settings, validated
from ngc_engine.settings.analyses import Scenario
from ngc_engine.simulation.experiment import (
    PAPER_DRAWS,
    Experiment,
    PaperTable,
    Performance,
    Reproduction,
    Row,
    Rule,
    Table,
    percent,
    performance_rows,
    rates_row,
    rules_for,
)
from ngc_engine.simulation.scoring import Scores, rates_of, replication_stream

# Percentage points within which a figure counts as reproduced. More power is never a miss.
_FDR_TOLERANCE = {"asymptotic": 2, "bootstrap": 3, "ebh": 1}
_POWER_TOLERANCE = 3

_SCENARIO = Scenario(series=20, periods=100)
_LEVELS = (0.2, 0.1)
# The paper prints no numbers for this experiment, so its findings stand here in words.
_PAPER_FINDS = {
    "lasso": "many false selections, some of them very often",
    "adaptive lasso": "fewer, but the frequent ones remain",
    "Procedure 1, q = 0.2": "false selections few and evenly spread",
    "Procedure 1, q = 0.1": "fewer still",
}

Application = Literal["macro", "housing"]

# The paper does not state its tuning, so the findings are also shown at several CLIME penalties.
_TUNINGS: dict[str, dict[str, object]] = {
    "replication": {"preset": "replication"},
    **{f"clime_{each}": {"preset": "paper", "clime_penalty": each} for each in (0.1, 0.2, 0.3)},
}

_DATA = {
    "macro": {"source": "fred-md", "vintage": "2019-06", "start": "1999-06", "end": "2019-05"},
    "housing": {"source": "uk-hpi", "vintage": "2021-09", "start": "2004-02", "end": "2021-06"},
}
_PUBLISHED_SIZES = {"macro": (128, 240, 2.88, 4.41), "housing": (86, 209, 2.73, 4.22)}
# Source, target and the published number of arrows. An end is a series, a group, or anywhere.
_PUBLISHED_ARROWS: dict[Application, tuple[tuple[str, str, str | int], ...]] = {
    "macro": (("M2REAL", "Prices", 11), ("OILPRICEx", "Prices", 7), ("CMRMTSPLx", "Prices", 3)),
    "housing": (
        ("London", "City of Edinburgh", "some"),
        ("London", "West Lothian", "some"),
        ("London", "Cardiff", "some"),
        ("Cardiff", "London", "some"),
        ("anywhere", "Falkirk", "many"),
    ),
}

# With nothing to find, a panel's false share is 0 or 1, so its mean needs more panels.
_NO_ARROW_MULTIPLE = 8

_no_arrows = partial(Scenario, coefficients="diagonal")
_RARE_EVENTS = {
    "counts, N=20": Scenario(errors="counts", series=20),
    **{
        f"no arrows, {errors}, N=10, T={periods}": _no_arrows(
            root=0, errors=errors, series=10, periods=periods
        )
        for errors, periods in (("counts", 240), ("counts", 1000), ("steps", 240))
    },
}
_DESIGNS = {
    "m=2": Scenario(),
    "m=7": Scenario(bandwidth=7),
    "mixture": Scenario(errors="mixture"),
    "mixture, Toeplitz": Scenario(errors="mixture", covariance="toeplitz"),
    "no arrows, root 0.5": _no_arrows(root=0.5),
    "no arrows, root 0.8": _no_arrows(root=0.8),
    "no arrows, root 0.95": _no_arrows(root=0.95),
    "mixture, factor, N=200": Scenario(series=200, errors="mixture", covariance="factor"),
    "mixture, banded": Scenario(errors="mixture", covariance="banded"),
    "t(3), m=4": Scenario(errors="student", bandwidth=4),
    "GARCH": Scenario(volatility="garch"),
    "common volatility": Scenario(volatility="common"),
    "VAR(2), N=50": Scenario(series=50, order=2),
    "N=10": Scenario(series=10),
    "T=80": Scenario(periods=80),
    "no arrows, root 0.99, N=50": _no_arrows(root=0.99, series=50),
    "no arrows, t(3), common volatility, N=50": _no_arrows(
        root=0.7, series=50, errors="student", volatility="common"
    ),
    "no arrows, Toeplitz, N=50": _no_arrows(root=0.7, series=50, covariance="toeplitz"),
    **{
        f"no arrows, {shocks} shocks, factor, N=50": _no_arrows(
            series=50, covariance="factor", shocks=shocks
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
    "no arrows, Toeplitz, N=50": _no_arrows(covariance="toeplitz", series=50),
    "no arrows, averaged shocks, N=50": _no_arrows(shocks="averaged", series=50),
    **_RARE_EVENTS,
}


@dataclass(frozen=True)
class Cell:
    """One design of one table, with the published FDR and power in percent for each rule."""

    table: PaperTable
    experiment: Experiment
    figures: tuple[tuple[float, float], ...]


def published_cells(
    tables: Collection[PaperTable], most_series: int, seed: int, preset: Preset = "replication"
) -> list[Cell]:
    designs: dict[tuple[str, Scenario], dict[Rule, tuple[float, float]]] = defaultdict(dict)
    for row in csv.DictReader(Path(__file__).with_name("published.csv").read_text().splitlines()):
        table, figures = row.pop("table"), (float(row.pop("fdr")), float(row.pop("power")))
        rule = Rule.model_validate({name: row.pop(name) for name in Rule.model_fields})
        designs[table, Scenario.model_validate(row)][rule] = figures
    return [
        Cell(
            table,
            Experiment(
                scenario=scenario, method=_method(table, seed, preset), rules=tuple(by_rule)
            ),
            tuple(by_rule.values()),
        )
        for table in dict.fromkeys(tables)
        for (name, scenario), by_rule in designs.items()
        if name == table and scenario.series <= most_series
    ]


def compare(cells: Sequence[Cell], results: Iterable[Sequence[Performance]]) -> list[Table]:
    """Every cell, the averages over each table's designs, and how many cells hold."""
    rows: list[Row] = []
    groups: dict[tuple[str, str, str, Rule], list[tuple[float, ...]]] = defaultdict(list)
    for cell, performances in zip(cells, results, strict=True):
        scenario = cell.experiment.scenario
        family = cell.table, scenario.covariance, scenario.errors
        size: Row = {"m": scenario.bandwidth, "N": scenario.series, "T": scenario.periods}
        for ours, (fdr, power) in zip(performances, cell.figures, strict=True):
            assert ours.power is not None
            figures = 100 * ours.fdr, fdr, 100 * ours.power, power
            errors: Row = {"fdr_se": percent(ours.fdr_error), "power_se": percent(ours.power_error)}
            rows.append(_family(*family) | size | _verdict(ours.rule, *figures) | errors)
            groups[*family, ours.rule].append(figures)
    averages = [
        _family(*key[:3]) | _verdict(key[3], *map(fmean, zip(*members, strict=True)))
        for key, members in groups.items()
    ]
    held: dict[tuple[object, ...], list[bool]] = defaultdict(list)
    for row in rows:
        held[row["table"], row["procedure"]].append(not row["miss"])
    counts: list[Row] = [
        {"table": str(table), "procedure": str(procedure), "cells": len(each), "hold": sum(each)}
        for (table, procedure), each in held.items()
    ]
    return [
        Table("cells", "Directional FDR and power in percent, ours and the paper's", rows),
        Table("averages", "Averages over each table's designs", averages),
        Table("held", "How many cells are reproduced", counts),
    ]


def _method(table: PaperTable, seed: int, preset: Preset) -> Method:
    form = "omega" if table == "omega" else "sandwich"
    return Method.model_validate(
        {"preset": preset, "draws": PAPER_DRAWS, "seed": seed, "standard_error": form}
    )


def _family(table: str, covariance: str, errors: str) -> Row:
    return {"table": table, "covariance": covariance, "errors": errors}


def _verdict(rule: Rule, fdr: float, paper_fdr: float, power: float, paper_power: float) -> Row:
    missed = {
        "fdr": abs(fdr - paper_fdr) > _FDR_TOLERANCE[rule.procedure],
        "power": power < paper_power - _POWER_TOLERANCE,
    }
    figures = {"fdr": fdr, "paper_fdr": paper_fdr, "power": power, "paper_power": paper_power}
    return {
        "q": rule.q,
        "procedure": f"ebh-{rule.e_transform}" if rule.procedure == "ebh" else rule.procedure,
        **{name: round(value, 1) for name, value in figures.items()},
        "miss": " ".join(name for name, is_missed in missed.items() if is_missed),
    }


@dataclass(frozen=True)
class Selections:
    counts: Integers  # (selectors, N, N)
    replications: int


def true_coefficients(seed: int) -> Floats:
    return draw_coefficients(_SCENARIO, np.random.default_rng(seed))


def selections(replications: range, seed: int, preset: Preset = "replication") -> Selections:
    truth = true_coefficients(seed)
    counts = np.zeros((len(_PAPER_FINDS), *truth.shape), dtype=np.int64)
    names = tuple(map(str, range(len(truth))))
    for replication in replications:
        panel = simulate(_SCENARIO, random := replication_stream(seed, replication), truth)
        method = Method(preset=preset, seed=int(random.integers(2**63)))
        graph = Graph(Steps(), Held(Sample.of(panel.values)), names, method)
        evidence = graph.evidence(["asymptotic"])
        design, lasso = evidence.design, evidence.lasso.coefficients
        adaptive = fit_lasso(design, range(design.series), np.abs(lasso)).coefficients
        tested = (evidence.discoveries("asymptotic", q, "power") for q in _LEVELS)
        counts += np.array([lasso != 0, adaptive != 0, *tested])
    return Selections(counts, len(replications))


def frequencies(parts: Sequence[Selections]) -> dict[str, Floats]:
    shares = np.sum([part.counts for part in parts], axis=0) / sum(p.replications for p in parts)
    return dict(zip(_PAPER_FINDS, shares, strict=True))


def stability_table(truth: Floats, by_selector: dict[str, Floats]) -> Table:
    rows: list[Row] = [
        {
            "selector": name,
            "false_mean": percent(float(shares[truth == 0].mean())),
            "false_most": percent(float(shares[truth == 0].max())),
            "true_mean": percent(float(shares[truth != 0].mean())),
            "true_least": percent(float(shares[truth != 0].min())),
            "paper": _PAPER_FINDS[name],
        }
        for name, shares in by_selector.items()
    ]
    return Table("stability", "How often zero and non-zero coefficients are selected, in %", rows)


def application_settings(application: Application, options: Reproduction) -> dict[str, Settings]:
    """By the heading of their column. They all prepare the same panel."""
    given = options.model_dump(exclude_defaults=True)
    if options.file:
        given.setdefault("vintage", "latest")  # a file states its own
    scope = {"procedures": ["asymptotic", "ebh"], "group_edges": False, "same_period": False}
    shared = _DATA[application] | given | scope | {"leads": False}
    return {name: validated(Settings, shared | tuning) for name, tuning in _TUNINGS.items()}


def application_table(
    application: Application, vintage: str, networks: Mapping[str, Result]
) -> Table:
    names = ["series", "months", "asymptotic threshold", "bootstrap threshold"]
    published: list[str | float] = [*_PUBLISHED_SIZES[application]]
    for source, target, value in _PUBLISHED_ARROWS[application]:
        names.append(f"arrows from {source} to {target}")
        published.append(value)
    names += ["arrows between series", "of which within a group"]
    published += ["", "most"]
    ours = {key: _measured(application, network) for key, network in networks.items()}
    rows: list[Row] = [
        {"finding": name, "paper": paper, **{key: values[place] for key, values in ours.items()}}
        for place, (name, paper) in enumerate(zip(names, published, strict=True))
    ]
    return Table(application, f"Vintage {vintage} at q = 5%, by preset or CLIME penalty", rows)


def _measured(application: Application, network: Result) -> list[float]:
    findings, nodes = findings_of(network), network.nodes
    groups = dict(zip(nodes["name"], nodes["group"], strict=True))
    ends = zip(network.edges["source"], network.edges["target"], strict=True)
    arrows = [(source, target) for source, target in ends if source != target]
    covers = {name: (name, group, "anywhere") for name, group in groups.items()}
    return [
        findings.series,
        findings.observations,
        round(findings.thresholds["asymptotic"].threshold, 2),
        round(findings.thresholds["bootstrap"].threshold, 2),
        *(
            sum(start in covers[source] and end in covers[target] for source, target in arrows)
            for start, end, _ in _PUBLISHED_ARROWS[application]
        ),
        len(arrows),
        sum(groups[source] == groups[target] for source, target in arrows),
    ]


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
