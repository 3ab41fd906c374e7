"""Time and peak memory of the whole command as the job grows."""

import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.launching import Cost, Installation, simulated
from benchmarks.measuring import print_markdown, run_parts

Job = tuple[str, list[object]]  # its name, and the arguments of the command

_SIZES = [(300, 300, 1_000), (300, 300, 10_000), (300, 3_000, 1_000)]


def table(folder: Path, periods: int) -> Job:
    path = folder / f"{periods}.csv"
    pd.DataFrame(np.random.default_rng(0).normal(size=(periods, 100))).add_prefix("y").to_csv(
        path, index=False
    )
    name = f"CSV of {path.stat().st_size / 1e6:.0f} MB, 100 x {periods:,}, 100 draws"
    return name, ["run", path, "--draws", 100]


def measure(jobs: Callable[[Path], Iterable[Job]]) -> list[Cost]:
    with tempfile.TemporaryDirectory() as folder:
        ngcflow = Installation(Path(folder))
        ngcflow("run", "sample")  # compiles the kernels
        costs = {name: ngcflow(*arguments) for name, arguments in jobs(Path(folder))}
    print_markdown(
        [
            {"ngcflow run": name, "Seconds": f"{c.seconds:.1f}"}
            | {"CPU seconds": f"{c.cpu_seconds:.0f}", "Peak MB": f"{c.megabytes:,.0f}"}
            for name, c in costs.items()
        ]
    )
    return list(costs.values())


def of_sizes(*sizes: tuple[int, int, int]) -> list[Cost]:
    jobs = [(f"Simulated, {n:,} x {t:,}, {b:,} draws", simulated(n, t, b)) for n, t, b in sizes]
    return measure(lambda _: jobs)


if __name__ == "__main__":
    run_parts(
        {
            "small": lambda: of_sizes(*_SIZES),
            "tables": lambda: measure(lambda at: [table(at, 5_000), table(at, 50_000)]),
            "largest": lambda: of_sizes((5_000, 500, 100)),
        }
    )
