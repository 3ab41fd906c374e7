"""What a user waits for, beside the first release. Commands start their own temporary server."""

import resource
import sys
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.launching import RELEASE, Installation, in_turns, released
from benchmarks.measuring import (
    fred_md_settings,
    print_machine,
    print_markdown,
    run_benchmark,
    timed,
    uk_settings,
)
from ngc_engine import discover, load, months
from ngc_engine.environment import usable_cores
from ngc_engine.panel.adjusting import seasonal
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Settings
from ngc_engine.sources import registry
from ngc_engine.sources.uk import panel as uk

_VINTAGES, _FEWER, _ALL_VINTAGES = 28, 8, 320
_EMPTY_FLOW = """
from ngcflow.cli.running import running_flows
with running_flows("prefect.flow_engine"):
    from prefect import flow
    flow(lambda: None, name="empty")()
"""
_ROBUST = """
import sys, time, pandas, warnings
from ngc_engine import discover
warnings.simplefilter("ignore")
panel, seconds = pandas.read_parquet(sys.argv[1]), []
for _ in range(8):
    start = time.process_time()
    discover(panel, procedure="robust")
    seconds.append(time.process_time() - start)
open(sys.argv[2], "w").write(str(sorted(seconds)[4]))
"""

Measure = Callable[[Installation], float]


def run_of(settings: Settings) -> list[object]:
    chosen = settings.model_dump(exclude_defaults=True, exclude={"source", "procedure"})
    options = (f"--{name.replace('_', '-')}={value}" for name, value in chosen.items())
    return ["run", settings.source, *options]


def beside_release(ours: Installation, old: Installation, panel: pd.DataFrame) -> None:
    run, broken = run_of(fred_md_settings()), ours.folder / "broken.csv"
    broken.write_text("date,a,b\n2000-01,1,x\n2000-01,2,3\n")
    panel.to_parquet(saved := ours.folder / "panel.parquet")

    def whole(*arguments: object, is_cached: bool = False, status: int = 0) -> Measure:
        def seconds(each: Installation) -> float:
            home = each.folder / "kept" if is_cached else None
            return each(*arguments, home=home, status=status).seconds

        return seconds

    def robust(each: Installation) -> float:
        each.program([sys.executable, "-P", "-c", _ROBUST, str(saved), str(result := f"{saved}.s")])
        return float(Path(result).read_text())

    def empty_flow(each: Installation) -> float:
        script = _EMPTY_FLOW if each is ours else _EMPTY_FLOW.replace('"prefect.flow_engine"', "")
        return each.program([sys.executable, "-P", "-c", script]).seconds

    jobs: dict[str, tuple[int, Measure]] = {
        "--help": (21, whole("--help")),
        "A cached run of FRED-MD": (3, whole(*run, is_cached=True)),
        "Refusing a bad file": (3, whole("run", broken, status=1)),
        "Refusing an unknown series": (3, whole(*run, "--sources", "nobody", status=1)),
        "An empty flow": (3, empty_flow),
        "FRED-MD": (5, whole(*run)),
        "FRED-MD, 12 lags": (1, whole(*run, "--lags", 12)),
        "FRED-MD, robust in discover(), CPU": (1, robust),
    }
    for each in (ours, old):  # compiles the kernels, and fills the cache
        whole(*run, is_cached=True)(each)
    rows = []
    for name, (rounds, measure) in jobs.items():
        now, then = in_turns(rounds, [partial(measure, ours), partial(measure, old)])
        seconds = {"Seconds": f"{now:.2f}", RELEASE: f"{then:.2f}", "Ratio": f"{now / then:.2f}"}
        rows.append({"Work": name, **seconds})
    print_markdown(rows)


def hard_columns(panel: pd.DataFrame) -> None:
    _, seconds = timed(lambda: discover(panel, 12, procedure="asymptotic", clime_penalty=0.3))
    print(f"12 lags at clime_penalty=0.3, where a column defeats the solver: {seconds:.1f} s CPU\n")


def many_vintages(ours: Installation, panel: pd.DataFrame) -> None:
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
    _, bare = timed(lambda: discover(panel), 3)
    minutes = (seconds[1] + each * (_ALL_VINTAGES - _VINTAGES)) / 60
    print(
        f"A history: {each:.2f} s a vintage, beside {bare:.2f} s for discover(). At that rate "
        f"{_ALL_VINTAGES} vintages take {minutes:.1f} minutes.\n"
    )


def seasonal_floor(ours: Installation, settings: Settings) -> None:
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


def main() -> None:
    warnings.simplefilter("ignore")
    print_machine()
    chosen = fred_md_settings().model_dump(include={"file", "vintage", "start", "end"})
    panel = load("fred-md", **chosen)
    with tempfile.TemporaryDirectory() as name:
        ours = Installation(Path(name, "ours"))
        ours.folder.mkdir()
        beside_release(ours, released(Path(name, "released")), panel)
        hard_columns(panel)
        many_vintages(ours, panel)
        seasonal_floor(ours, uk_settings())


if __name__ == "__main__":
    run_benchmark(main)
