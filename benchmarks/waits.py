"""What a user waits for, beside the last release. No Prefect server is configured."""

import resource
import sys
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.launching import RELEASE, Cost, Installation, released, simulated
from benchmarks.measuring import (
    fred_md_settings,
    print_markdown,
    published_file,
    run_parts,
    timed,
    uk_settings,
)
from ngc_engine import discover, load
from ngc_engine.data.panel import seasonal
from ngc_engine.data.sources import registry
from ngc_engine.data.sources import uk_panel as uk
from ngc_engine.environment import usable_cores
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Settings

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


def beside_release(jobs: dict[str, Measure], rounds: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        both, rows = [Installation(Path(name, "ours")), released(Path(name, "released"))], []
        for each in both:  # compiles the kernels, and fills the cache
            each(*run_of(fred_md_settings()), home=each.folder / "kept")
            each("rerun", "fred-md/latest", home=each.folder / "kept")  # and the server's database
        for work, measure in jobs.items():
            turns = [[astuple(measure(each)) for each in both] for _ in range(rounds)]
            now, then = (Cost(*each) for each in np.median(turns, axis=0))
            rows.append(
                {"Work": work, "Seconds": f"{now.seconds:.1f}", RELEASE: f"{then.seconds:.1f}"}
                | {"Ratio": f"{now.seconds / then.seconds:.2f}"}
                | {"CPU seconds": f"{now.cpu_seconds:.1f} and {then.cpu_seconds:.1f}"}
                | {"Peak MB": f"{now.megabytes:,.0f} and {then.megabytes:,.0f}"}
            )
    print_markdown(rows)


def _data(vintage: str) -> list[str]:
    return [f"--{name}={value}" for name, value in published_file("fred-md", vintage).items()]


def _briefing(each: Installation) -> Cost:
    """The release has no such command, so it gives three for the same 480 months."""
    if not each.variables:
        return each("brief", "fred-md", *_data("2026-04"))
    with tempfile.TemporaryDirectory() as home:
        commands = (
            ["run", "fred-md", *_data("2026-04"), "--start", "1986-04"],
            ["forecast", "fred-md/latest", "--horizon", "12"],
            ["export", "fred-md/latest", "--to", f"{home}/export"],
        )
        costs = np.array([astuple(each(*command, home=Path(home))) for command in commands])
    return Cost(costs[:, 0].sum(), costs[:, 1].sum(), costs[:, 2].max())


def _five_vintages(each: Installation) -> Cost:
    with tempfile.TemporaryDirectory() as home:
        given = (published_file("fred-md", f"2019-0{month}") for month in range(5, 10))
        if files := [options["file"] for options in given if "file" in options]:
            each("vintages", "add", *files, home=Path(home))
        return each("history", "fred-md", "--from", "2019-05", "--to", "2019-09", home=Path(home))


def usual_waits() -> None:
    run = run_of(fred_md_settings())
    jobs: dict[str, Measure] = {"run, 240 months": lambda each: each(*run), "brief": _briefing}
    beside_release(jobs | {"history of five vintages": _five_vintages}, 3)


def large_run() -> None:
    beside_release({"run simulated, 2,000 x 500": lambda each: each(*simulated(2000, 500, 100))}, 1)


def questions(ours: Installation) -> None:
    """Each is new to the run, so that none comes from the cache."""
    ask = partial(ours, home=ours.folder / "kept")
    ask("brief", "fred-md", *_data("2026-04"))
    rounds = [
        {
            "leads": ask("leads", "fred-md/latest", target),
            "study": ask("study", "fred-md/latest", "oil", target),
            "scenario": ask("scenario", "fred-md/latest", f"oil={price}"),
            "export": ask("export", "fred-md/latest", "--to", ours.folder / "export"),
        }
        for target, price in (("inflation", 60), ("PCE", 70), ("PPI", 80))
    ]
    seconds = {name: np.median([each[name].seconds for each in rounds]) for name in rounds[0]}
    print_markdown(
        [
            {
                "Command": name,
                "Seconds": f"{own:.1f}",
                "Over leads": f"{own / seconds['leads']:.1f}",
            }
            for name, own in seconds.items()
        ]
    )


def first_run() -> None:
    def with_nothing_compiled(each: Installation) -> Cost:
        with tempfile.TemporaryDirectory() as name:
            fresh = Installation(Path(name), {**each.variables, "NUMBA_CACHE_DIR": name})
            return fresh(*run_of(fred_md_settings()))

    beside_release({"FRED-MD, first run after installing": with_nothing_compiled}, 1)


def short_waits() -> None:
    run = run_of(fred_md_settings())
    jobs: dict[str, Measure] = {
        "--help": lambda each: each("--help"),
        "A cached run of FRED-MD": lambda each: each(*run, home=each.folder / "kept"),
        "Refusing an unknown series": lambda each: each(*run, "--sources", "nobody", status=1),
    }
    beside_release(jobs, 5)


def server_floor(ours: Installation) -> None:
    turns = [ours.program([sys.executable, "-P", "-c", _EMPTY_FLOW]).seconds for _ in range(5)]
    print(f"An empty flow on a temporary server: {np.median(turns):.1f} s\n")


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
            "usual": usual_waits,
            "questions": partial(_installed, questions),
            "large": large_run,
            "first": first_run,
            "short": short_waits,
            "server": partial(_installed, server_floor),
            "lags": hard_columns,
            "uk": partial(_installed, seasonal_floor),
        }
    )
