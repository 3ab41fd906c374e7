"""What a user waits for, beside the last release. No Prefect server is configured."""

import resource
import sys
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.launching import RELEASE, Cost, Installation, released
from benchmarks.measuring import (
    fred_md_settings,
    print_markdown,
    run_parts,
    timed,
    uk_settings,
)
from ngc_engine import discover, load, months
from ngc_engine.data.panel import seasonal
from ngc_engine.data.sources import registry
from ngc_engine.data.sources import uk_panel as uk
from ngc_engine.environment import usable_cores
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Settings

_VINTAGES, _FEWER, _ALL_VINTAGES = 28, 8, 320
_EMPTY_FLOW = """
from ngcflow.cli.session import showing_progress, temporary_server
with showing_progress(), temporary_server("prefect.flow_engine"):
    from prefect import flow
    flow(lambda: None, name="empty")()
"""
Measure = Callable[[Installation], Cost]


def run_of(settings: Settings) -> list[object]:
    usual = Settings(source=settings.source).model_dump()
    chosen = {name: value for name, value in settings.model_dump().items() if value != usual[name]}
    options = (f"--{name.replace('_', '-')}={value}" for name, value in chosen.items())
    return ["run", settings.source, *options]


def beside_release(jobs: dict[str, Measure], rounds: int, target: str = "") -> None:
    with tempfile.TemporaryDirectory() as name:
        both, rows = [Installation(Path(name, "ours")), released(Path(name, "released"))], []
        for each in both:  # compiles the kernels, and fills the cache
            each(*run_of(fred_md_settings()), home=each.folder / "kept")
        for work, measure in jobs.items():
            turns = [[measure(each) for each in both] for _ in range(rounds)]
            (now, cpu_now), (then, cpu_then) = np.median(
                [[(cost.seconds, cost.cpu_seconds) for cost in turn] for turn in turns], axis=0
            )
            rows.append(
                {"Work": work, "Seconds": f"{now:.2f}", RELEASE: f"{then:.2f}"}
                | {"Ratio": f"{now / then:.2f}", "Target": target or "-"}
                | {"CPU seconds": f"{cpu_now:.1f} and {cpu_then:.1f}"}
            )
    print_markdown(rows)


def usual_run() -> None:
    run = run_of(fred_md_settings())
    beside_release({"FRED-MD, with leads": lambda each: each(*run)}, 5, "0.75")


def first_run() -> None:
    def with_nothing_compiled(each: Installation) -> Cost:
        with tempfile.TemporaryDirectory() as name:
            fresh = Installation(Path(name), {**each.variables, "NUMBA_CACHE_DIR": name})
            return fresh(*run_of(fred_md_settings()))

    beside_release({"FRED-MD, first run after installing": with_nothing_compiled}, 3, "0.7")


def short_waits() -> None:
    run = run_of(fred_md_settings())
    empty_flow = [sys.executable, "-P", "-c", _EMPTY_FLOW]
    jobs: dict[str, Measure] = {
        "--help": lambda each: each("--help"),
        "A cached run of FRED-MD": lambda each: each(*run, home=each.folder / "kept"),
        "Refusing an unknown series": lambda each: each(*run, "--sources", "nobody", status=1),
        "An empty flow": lambda each: each.program(empty_flow),
    }
    beside_release(jobs, 5)


def _panel() -> pd.DataFrame:
    chosen = fred_md_settings().model_dump(include={"file", "vintage", "start", "end"})
    return load("fred-md", **chosen)


def _installed(measure: Callable[[Installation], None]) -> None:
    with tempfile.TemporaryDirectory() as name:
        measure(Installation(Path(name)))


def hard_columns() -> None:
    panel = _panel()
    _, seconds = timed(lambda: discover(panel, 12, procedure="asymptotic", clime_penalty=0.3))
    print(f"12 lags at clime_penalty=0.3, where a column defeats the solver: {seconds:.1f} s CPU\n")


def many_vintages(ours: Installation) -> None:
    """Earlier vintages are made by cutting months off. Two lengths part the start-up from each."""
    vintages = Workspace.current().vintages
    content = vintages.read(registry.fetch(fred_md_settings(), vintages).inputs[0])
    lines = [line for line in content.splitlines(keepends=True) if line.strip(b",\r\n")]
    files = [ours.folder / f"{months.shifted('2019-06', -age)}.csv" for age in range(_VINTAGES)]
    for age, file in enumerate(files):
        file.write_bytes(b"".join(lines[: len(lines) - age]))
    seconds = []
    for count in (_FEWER, _VINTAGES):
        home = ours.folder / f"history-{count}"
        ours("vintages", "add", *files, home=home)
        span = ("--from", files[count - 1].stem, "--to", files[0].stem)
        seconds.append(ours("history", "fred-md", *span, home=home).seconds)
    each = (seconds[1] - seconds[0]) / (_VINTAGES - _FEWER)
    _, bare = timed(partial(discover, _panel()), 3)
    minutes = (seconds[1] + each * (_ALL_VINTAGES - _VINTAGES)) / 60
    print(
        f"A history: {each:.2f} s a vintage, beside {bare:.2f} s for discover(). At that rate "
        f"{_ALL_VINTAGES} vintages take {minutes:.1f} minutes.\n"
    )


def seasonal_floor(ours: Installation) -> None:
    settings = uk_settings().model_copy(update={"seasonal": "x13"})
    seconds, vintages = ours(*run_of(settings)).seconds, Workspace.current().vintages
    nominal = uk.nominal_prices(registry.fetch(settings, vintages).inputs, settings, vintages)
    jobs, before = uk.seasonal_jobs(nominal, settings), _seconds_of_children()
    with ThreadPoolExecutor(usable_cores()) as threads:
        list(threads.map(seasonal.seasonal_adjustment, jobs))
    alone = _seconds_of_children() - before
    print(
        f"UK districts, first run: {seconds:.0f} s. X-13 itself takes {alone:.0f} s of CPU for the "
        f"{len(jobs)} series, or {alone / usable_cores():.0f} s a core.\n"
    )


def _seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(
        {
            "run": usual_run,
            "first": first_run,
            "short": short_waits,
            "lags": hard_columns,
            "history": partial(_installed, many_vintages),
            "uk": partial(_installed, seasonal_floor),
        }
    )
