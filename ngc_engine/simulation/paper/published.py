"""The simulation results that Uematsu and Yamagata publish, and ours beside them."""

import csv
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from ngc_engine.settings import Method
from ngc_engine.simulation.experiment import PAPER_DRAWS, Experiment, PaperTable
from ngc_engine.simulation.performance import Performance, Rule
from ngc_engine.simulation.results import Row, Table, percent
from ngc_engine.simulation.scenario import Scenario

# Percentage points within which a figure counts as reproduced. More power is never a miss.
FDR_TOLERANCE = {"asymptotic": 2, "bootstrap": 3, "ebh": 1}
POWER_TOLERANCE = 3


@dataclass(frozen=True)
class Cell:
    """One design of one table, with the published FDR and power in percent for each rule."""

    table: PaperTable
    experiment: Experiment
    figures: tuple[tuple[float, float], ...]


def published_cells(tables: Collection[PaperTable], most_series: int, seed: int) -> list[Cell]:
    designs: dict[tuple[str, Scenario], dict[Rule, tuple[float, float]]] = defaultdict(dict)
    for row in csv.DictReader(Path(__file__).with_suffix(".csv").read_text().splitlines()):
        table, figures = row.pop("table"), (float(row.pop("fdr")), float(row.pop("power")))
        rule = Rule.model_validate({name: row.pop(name) for name in Rule.model_fields})
        designs[table, Scenario.model_validate(row)][rule] = figures
    return [
        Cell(
            table,
            Experiment(scenario=scenario, method=_method(table, seed), rules=tuple(by_rule)),
            tuple(by_rule.values()),
        )
        for table in dict.fromkeys(tables)
        for (name, scenario), by_rule in designs.items()
        if name == table and scenario.series <= most_series
    ]


def compare(cells: Sequence[Cell], results: Iterable[Sequence[Performance]]) -> list[Table]:
    """Every cell, then the averages over each table's designs."""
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
    return [
        Table("cells", "Directional FDR and power in percent, ours and the paper's", rows),
        Table("averages", "Averages over each table's designs", averages),
    ]


def _method(table: PaperTable, seed: int) -> Method:
    form = "omega" if table == "omega" else "sandwich"
    return Method.model_validate(
        {"preset": "paper", "draws": PAPER_DRAWS, "seed": seed, "standard_error": form}
    )


def _family(table: str, covariance: str, errors: str) -> Row:
    return {"table": table, "covariance": covariance, "errors": errors}


def _verdict(rule: Rule, fdr: float, paper_fdr: float, power: float, paper_power: float) -> Row:
    missed = {
        "fdr": abs(fdr - paper_fdr) > FDR_TOLERANCE[rule.procedure],
        "power": power < paper_power - POWER_TOLERANCE,
    }
    figures = {"fdr": fdr, "paper_fdr": paper_fdr, "power": power, "paper_power": paper_power}
    return {
        "q": rule.q,
        "procedure": f"ebh-{rule.e_transform}" if rule.procedure == "ebh" else rule.procedure,
        **{name: round(value, 1) for name, value in figures.items()},
        "miss": " ".join(name for name, is_missed in missed.items() if is_missed),
    }
