"""What an experiment hands back: tables to print or save."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ngc_engine.simulation.performance import Calibration, Performance, Rates

Row = dict[str, str | float | None]


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    rows: Sequence[Row]

    def as_csv(self) -> bytes:
        text = io.StringIO()
        writer = csv.DictWriter(text, list(self.rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(self.rows)
        return text.getvalue().encode()


def percent(share: float | None) -> float | None:
    return None if share is None else round(100 * share, 1)


def performance_rows(performances: Iterable[Performance]) -> list[Row]:
    return [{"procedure": r.rule.procedure, "q": r.rule.q, **rates_row(r)} for r in performances]


def rates_row(rates: Rates) -> Row:
    return {
        "fdr": percent(rates.fdr),
        "fdr_se": percent(rates.fdr_error),
        "power": percent(rates.power),
        "power_se": percent(rates.power_error),
        "arrows": round(rates.arrows, 1),
    }


def calibration_tables(calibration: Calibration) -> list[Table]:
    title = f"Directional FDR and power in percent; replications: {calibration.replications:,}"
    groups = [rates_row(calibration.group_edges)] if calibration.group_edges else []
    placebos: list[Row] = [
        {
            "placebo": placebo.kind,
            **placebo.model_dump(exclude={"kind", "fdr", "fdr_error"}),
            "fdr": percent(placebo.fdr),
            "fdr_se": percent(placebo.fdr_error),
        }
        for placebo in calibration.placebos
    ]
    return [
        Table("calibration", title, performance_rows(calibration.results)),
        Table("group_edges", "Group arrows, on the same simulated panels", groups),
        Table("placebos", "Placebos: the run's own series, made unrelated", placebos),
    ]
