"""Clocks, data and tables that the benchmarks share."""

import os
import platform
import statistics
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from ngc_engine.errors import NgcflowError
from ngc_engine.settings import Settings

Value = TypeVar("Value")


def run_benchmark(main: Callable[..., object], *arguments: str) -> None:
    """Data that cannot be had ends it with the message and its remedy."""
    try:
        main(*arguments)
    except NgcflowError as failure:
        sys.exit(str(failure))


def run_parts(parts: Mapping[str, Callable[[], object]]) -> None:
    """Run the parts that the command line names, or all of them."""
    if unknown := [name for name in sys.argv[1:] if name not in parts]:
        sys.exit(f"There is no part called {unknown[0]}. Choose from: {', '.join(parts)}.")
    print_machine()
    for name in sys.argv[1:] or parts:
        run_benchmark(parts[name])


def print_target(name: str, figure: float, target: str) -> None:
    print_markdown([{"Benchmark": name, "Measured": f"{figure:.2f}", "Target": target}])


def timed(work: Callable[[], Value], repeats: int = 1) -> tuple[Value, float]:
    """The result, and the median CPU seconds."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return result, statistics.median(seconds)


def fred_md_settings() -> Settings:
    """The paper's vintage: from NGCFLOW_TEST_DATA if that is set, else the store or publisher."""
    window = {"start": "1999-06", "end": "2019-05"}
    if folder := os.environ.get("NGCFLOW_TEST_DATA"):
        file = Path(folder, "fred-md", "vintages", "2019-06.csv").absolute()
        return Settings.model_validate({"file": str(file), **window})
    return Settings.model_validate({"vintage": "2019-06", **window})


def published_file(source: str, vintage: str) -> dict[str, str]:
    """The options of `load` for a vintage, from the same places."""
    if folder := os.environ.get("NGCFLOW_TEST_DATA"):
        return {"file": str(next(Path(folder, source).absolute().rglob(f"{vintage}.csv")))}
    return {"vintage": vintage}


def uk_settings() -> Settings:
    """The paper's districts and window, from the same places."""
    chosen = {"source": "uk-hpi", "end": "2021-06", "vintage": "2023-01"}
    if folder := os.environ.get("NGCFLOW_TEST_DATA"):
        chosen["file"] = str(Path(folder, "uk-hpi", "Average-prices-2023-01.csv").absolute())
        chosen["cpi_file"] = str(Path(folder, "ons", "d7bt-2024-02-14.csv").absolute())
    return Settings.model_validate(chosen)


def print_machine() -> None:
    system = f"{platform.system()} {platform.machine()}"
    print(f"{system}, {os.cpu_count()} cores, Python {platform.python_version()}\n")


def print_markdown(rows: Sequence[Mapping[str, str]]) -> None:
    for cells in [rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)]:
        print(f"| {' | '.join(cells)} |")
    print(flush=True)
