"""What an experiment hands back: tables to print or save."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ngc_engine.simulation.performance import Performance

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
    return [
        {
            "procedure": result.rule.procedure,
            "q": result.rule.q,
            "fdr": percent(result.fdr),
            "fdr_se": percent(result.fdr_error),
            "power": percent(result.power),
            "power_se": percent(result.power_error),
            "arrows": round(result.arrows, 1),
        }
        for result in performances
    ]
