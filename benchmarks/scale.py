"""Time and peak memory of the installed command as the job grows, with a server started."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import fred_md_settings, print_machine, print_markdown
from ngcflow.cli.running import running_flows

_NGCFLOW = str(Path(sys.executable).with_name("ngcflow"))
_ROUNDS = 11
_EMPTY_FLOW = "from prefect import flow\nflow(lambda: None, name='empty')()"


def measured(command: list[str], home: str | None = None) -> tuple[float, float]:
    """Seconds by the clock and peak megabytes, on an empty store unless `home` is given."""
    with tempfile.TemporaryDirectory() as empty, tempfile.TemporaryFile() as output:
        environment, start = os.environ | {"NGCFLOW_HOME": home or empty}, time.perf_counter()
        process = subprocess.Popen(command, env=environment, stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            output.seek(0)
            sys.exit(f"{' '.join(command)} failed:\n{output.read().decode()}")
    return seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def simulated(series: int, periods: int, draws: int, *more: str) -> list[str]:
    size = ["--simulated-series", str(series), "--simulated-periods", str(periods)]
    return [_NGCFLOW, "run", "simulated", *size, "--draws", str(draws), *more]


def table(folder: Path, periods: int) -> tuple[str, list[str]]:
    path = folder / f"{periods}.csv"
    pd.DataFrame(np.random.default_rng(0).normal(size=(periods, 100))).add_prefix("y").to_csv(
        path, index=False
    )
    name = f"CSV of {path.stat().st_size / 1e6:.0f} MB, 100 x {periods:,}, 100 draws"
    return name, [_NGCFLOW, "run", str(path), "--draws", "100"]


def growth(folder: Path) -> list[dict[str, str]]:
    chosen = fred_md_settings().model_dump(exclude_defaults=True)
    fred_md = [_NGCFLOW, "run", "fred-md", *(f"--{name}={value}" for name, value in chosen.items())]
    sizes = [(300, 300, 1_000), (300, 300, 10_000), (300, 3_000, 1_000)]
    sizes += [(1_000, 500, 100), (2_000, 500, 100)]
    jobs = {
        "FRED-MD, 500 draws": fred_md,
        "FRED-MD, 12 lags, 500 draws": [*fred_md, "--lags", "12"],
        **{f"Simulated, {n:,} x {t:,}, {b:,} draws": simulated(n, t, b) for n, t, b in sizes},
        **dict(table(folder, periods) for periods in (5_000, 50_000)),
    }
    measured(fred_md)  # compiles the kernel for dense columns
    rows = []
    for name, command in jobs.items():
        seconds, megabytes = measured(command)
        rows.append(
            {"ngcflow run": name, "Seconds": f"{seconds:.1f}", "Peak MB": f"{megabytes:,.0f}"}
        )
    return rows


def estimation_seconds(workers: int, folder: Path) -> float:
    """The flow's steps from the panel to the network, without start-up and publishing."""
    from prefect import flow

    from ngc_engine.network.estimation import estimate
    from ngc_engine.settings import Settings
    from ngc_engine.sources.preparing import prepare
    from ngc_engine.store.vintages import Vintages
    from ngcflow.tasks.execution import Execution
    from ngcflow.tasks.fetching import fetch
    from ngcflow.tasks.progress import watched_by
    from ngcflow.tasks.steps import parallel_steps

    settings = Settings(source="simulated", simulated_series=300, simulated_periods=300, draws=1000)

    @flow(name="benchmark")
    def run(cache: Path) -> float:
        with watched_by(None), parallel_steps(cache, Execution(workers=workers)) as steps:
            vintages = Vintages(folder)
            panel = prepare(steps, fetch(settings, vintages).inputs, settings, vintages)
            start = time.perf_counter()
            estimate(steps, panel, settings)
            return time.perf_counter() - start

    with tempfile.TemporaryDirectory() as cache:
        return run(Path(cache))


def ratios(folder: Path) -> list[dict[str, str]]:
    cached, job = [_NGCFLOW, "run", "simulated"], simulated(300, 300, 1_000, "--workers")
    measured(cached, str(folder))
    pairs: dict[str, tuple[Callable[[], float], ...]] = {
        "300 x 300, 1,000 draws, estimation: one thread, two": (
            lambda: estimation_seconds(1, folder),
            lambda: estimation_seconds(2, folder),
        ),
        "The same, whole command: one thread, two": (
            lambda: measured([*job, "1"])[0],
            lambda: measured([*job, "2"])[0],
        ),
        "A cached run, an empty Prefect flow": (
            lambda: measured(cached, str(folder))[0],
            lambda: measured([sys.executable, "-c", _EMPTY_FLOW])[0],
        ),
    }
    rows = []
    for name, both in pairs.items():
        rounds = [[measure() for measure in both] for _ in range(_ROUNDS)]
        first, second = map(statistics.median, zip(*rounds, strict=True))
        seconds = f"{first:.2f}, {second:.2f}"
        rows.append(
            {
                f"Median of {_ROUNDS}, in turns": name,
                "Seconds": seconds,
                "Ratio": f"{first / second:.2f}",
            }
        )
    return rows


def main() -> None:
    with running_flows("prefect"), tempfile.TemporaryDirectory() as folder:
        tables = [ratios(Path(folder)), growth(Path(folder))]
    print_machine()
    for rows in tables:
        print_markdown(rows)


if __name__ == "__main__":
    main()
