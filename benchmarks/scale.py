"""Time and peak memory of the whole command as the job grows."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.launching import Installation, simulated
from benchmarks.measuring import print_machine, print_markdown

_SIZES = [
    (300, 300, 1_000),
    (300, 300, 10_000),
    (300, 3_000, 1_000),
    (2_000, 500, 100),
    (5_000, 500, 100),
]
_LEFT_OUT = {
    "no group arrows": ["--no-group-edges"],
    "no same-period links": ["--no-same-period"],
    "robust arrows only": ["--procedures", "robust", "--no-group-edges", "--no-same-period"],
}


def table(folder: Path, periods: int) -> tuple[str, list[object]]:
    path = folder / f"{periods}.csv"
    pd.DataFrame(np.random.default_rng(0).normal(size=(periods, 100))).add_prefix("y").to_csv(
        path, index=False
    )
    name = f"CSV of {path.stat().st_size / 1e6:.0f} MB, 100 x {periods:,}, 100 draws"
    return name, ["run", path, "--draws", 100]


def main() -> None:
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        ngcflow, large = Installation(Path(folder)), simulated(2_000, 500, 100)
        jobs = {
            **{f"Simulated, {n:,} x {t:,}, {b:,} draws": simulated(n, t, b) for n, t, b in _SIZES},
            **{f"2,000 x 500, {name}": [*large, *more] for name, more in _LEFT_OUT.items()},
            **dict(table(Path(folder), periods) for periods in (5_000, 50_000)),
        }
        ngcflow("run", "sample")  # compiles the kernels
        costs = {name: ngcflow(*arguments) for name, arguments in jobs.items()}
    print_markdown(
        [
            {"ngcflow run": name, "Seconds": f"{c.seconds:.1f}", "Peak MB": f"{c.megabytes:,.0f}"}
            for name, c in costs.items()
        ]
    )


if __name__ == "__main__":
    main()
