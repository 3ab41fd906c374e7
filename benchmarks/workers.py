"""Estimation on more threads, and on a Dask cluster of separate processes."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np

from benchmarks.measuring import print_markdown, run_parts, timed
from benchmarks.modelling import Modelled, Sleeping, TaskCost, asleep
from ngc_engine.arrays import Floats
from ngc_engine.data.panel.model import Panel
from ngc_engine.data.sources import registry
from ngc_engine.data.sources.preparing import prepare
from ngc_engine.execution import Ref, Steps, Value
from ngc_engine.execution.runner import Runner
from ngc_engine.inference.warming import load_kernels
from ngc_engine.network import OPTIONAL_TABLES
from ngc_engine.network.estimation import estimate
from ngc_engine.network.result import Result, tables_of
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import PROCEDURES, Settings
from ngcflow.cli.session import showing_progress, temporary_server
from ngcflow.tasks.execution import Execution, watched_by
from ngcflow.tasks.runners import open_runner

_SMALL = Settings(source="simulated", simulated_series=300, simulated_periods=300, draws=1000)
_LARGE = Settings(source="simulated", simulated_series=600, simulated_periods=500, draws=2000)
_HUGE = Settings(source="simulated", simulated_series=2000, simulated_periods=500, draws=1000)
_WARMING = Settings(source="simulated", simulated_series=200, simulated_periods=60, draws=200)
_CORES = 64
_SUBNET = "10.213.7"


def prepared(steps: Steps, settings: Settings) -> Ref[Panel]:
    vintages = Workspace.current().vintages
    return prepare(steps, registry.fetch(settings, vintages).inputs, settings, vintages)


def estimated(steps: Steps, settings: Settings) -> tuple[Result, float]:
    panel, start = prepared(steps, settings), time.perf_counter()
    return estimate(steps, panel, settings), time.perf_counter() - start


def in_flow(work: Callable[[Steps], Value], execution: Execution) -> Value:
    """With an empty cache."""
    from prefect import flow

    results = []

    @flow(name="benchmark")
    def run(cache: Path) -> None:
        with watched_by(None), open_runner(cache, execution) as steps:
            results.append(work(steps))

    with tempfile.TemporaryDirectory() as cache:
        run(Path(cache))
    return results[0]


def unrecorded(work: Callable[[Steps], Value], execution: Execution) -> Value:
    with (
        tempfile.TemporaryDirectory() as cache,
        watched_by(None),
        open_runner(Path(cache), execution) as steps,
    ):
        return work(steps)


def on_threads() -> None:
    """CPU seconds grow on two threads if the cores slow each other down."""
    rows, work = [], partial(estimated, settings=_SMALL)
    for name, run in {"with no server": unrecorded, "as Prefect tasks": in_flow}.items():
        run(partial(estimated, settings=_WARMING), Execution(workers=2))
        turns = [
            [timed(partial(run, work, Execution(workers=n))) for n in (1, 2)] for _ in range(5)
        ]
        costs = [[(seconds, cpu) for (_, seconds), cpu in turn] for turn in turns]
        (one, cpu_one), (two, cpu_two) = np.median(costs, axis=0)
        rows.append(
            {"Two threads over one": f"{_name(_SMALL)}, {name}", "Measured": f"{one / two:.2f}"}
            | {"Seconds": f"{one:.1f} and {two:.1f}"}
            | {"CPU seconds": f"{cpu_one:.1f} and {cpu_two:.1f}"}
        )
    print_markdown(rows)


@contextmanager
def cluster(workers: int, threads: int = 1) -> Iterator[tuple[Execution, Callable[[], None]]]:
    """Also gives a way to kill one worker."""
    from distributed import Client

    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        record = Path(folder, "scheduler.json")
        common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        worker = ["worker", "--nthreads", str(threads), "--no-nanny"]
        for role in (["scheduler", "--port", "0"], *[worker] * workers):
            dask = [sys.executable, "-m", "dask", *role, *common, "--scheduler-file", str(record)]
            process = stack.enter_context(subprocess.Popen(dask, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
        with Client(scheduler_file=str(record)) as client:  # type: ignore[no-untyped-call]
            client.wait_for_workers(workers, timeout=120)
            client.run(import_module, "ngc_engine.execution.cluster")
            client.run(load_kernels, PROCEDURES, True, lambda *_: None)
        execution = Execution(dask_address=json.loads(record.read_text())["address"])
        in_flow(partial(estimated, settings=_WARMING), execution)
        yield execution, process.kill


def on_dask() -> None:
    work = partial(estimated, settings=_LARGE)
    with cluster(1) as (one, _), cluster(2) as (two, kill):
        turns = [[in_flow(work, each) for each in (one, two)] for _ in range(2)]
        slow, quick = np.mean([[seconds for _, seconds in turn] for turn in turns], axis=0)
        threading.Timer(quick / 2, kill).start()
        survivor, wounded = in_flow(work, two)
    print(
        f"{_name(_LARGE)}: {slow:.1f} s on one Dask worker, {quick:.1f} s on two, and "
        f"{wounded:.1f} s when one of the two is killed half way.\n"
    )
    _require_same(survivor, *(network for network, _ in turns[0]))


@contextmanager
def _hosts(count: int) -> Iterator[list[str]]:
    """Network namespaces on a bridge, at which this machine is the subnet's first address."""
    names = [f"ngcflow{os.getpid() % 10_000}-{number}" for number in range(count)]
    bridge = names[0] + "b"

    def ip(words: str, check: bool = True) -> None:
        subprocess.run(["ip", *words.split()], check=check, capture_output=True)

    with ExitStack() as stack:
        ip(f"link add {bridge} up type bridge")
        stack.callback(ip, f"link delete {bridge}", False)
        ip(f"address add {_SUBNET}.1/24 dev {bridge}")
        for number, name in enumerate(names, 2):
            ip(f"netns add {name}")
            stack.callback(ip, f"netns delete {name}", False)
            ip(f"link add {name} up master {bridge} type veth peer name eth0 netns {name}")
            ip(f"-n {name} address add {_SUBNET}.{number}/24 dev eth0")
            for device in ("eth0", "lo"):
                ip(f"-n {name} link set {device} up")
        yield names


def over_a_network() -> None:
    """A scheduler and two workers, each on a host of its own."""
    if not shutil.which("ip") or os.geteuid():
        print("The hosts of a network need Linux, iproute2 and root, so that part is left out.\n")
        return
    address, work = f"tcp://{_SUBNET}.2:8786", partial(estimated, settings=_SMALL)
    with _hosts(3) as hosts, ExitStack() as stack:
        for number, host in enumerate(hosts, 2):
            role = (
                ["worker", address, "--nthreads=1", "--no-nanny"] if number > 2 else ["scheduler"]
            )
            dask = [
                sys.executable,
                "-m",
                "dask",
                *role,
                f"--host={_SUBNET}.{number}",
                "--no-dashboard",
            ]
            started = subprocess.Popen(
                ["ip", "netns", "exec", host, *dask], stderr=subprocess.DEVNULL
            )
            stack.callback(stack.enter_context(started).kill)

        def counters() -> Floats:
            files = (
                (f"/sys/class/net/{h}/statistics/{way}_bytes" for way in ("tx", "rx"))
                for h in hosts
            )
            return np.array([[int(Path(file).read_text()) / 1e6 for file in own] for own in files])

        time.sleep(10)  # for them to listen
        in_flow(partial(estimated, settings=_WARMING), Execution(dask_address=address))
        before = counters()
        network, seconds = in_flow(work, Execution(dask_address=address))
        passed = counters() - before
    _require_same(network, unrecorded(work, Execution())[0])
    print(f"{_name(_SMALL)} takes {seconds:.1f} s over the network.")
    print_markdown(
        [
            {"Host": name, "MB received": f"{into:.0f}", "MB sent": f"{out:.0f}"}
            for name, (into, out) in zip(("Scheduler", "Worker", "Worker"), passed, strict=True)
        ]
    )


def task_cost(steps: Steps, address: str) -> TaskCost:
    """CPU seconds, as the mean of one task for each core. The sender pays for the scheduler too."""
    from distributed import Client

    with Client(address, set_as_default=False) as client:  # type: ignore[no-untyped-call]

        def clocks() -> Floats:
            sending = time.process_time() + client.run_on_scheduler(time.process_time)
            return np.array([sending, sum(client.run(time.process_time).values())])

        list(steps.map(asleep, [0.1 + each / 1e6 for each in range(_CORES)]))  # starts each thread
        before = clocks()
        list(steps.map(asleep, [each / 1e6 for each in range(_CORES)]))
        return TaskCost(*(clocks() - before) / _CORES)


def on_many_cores() -> None:
    with cluster(2, _CORES // 2) as (execution, _), tempfile.TemporaryDirectory() as cache:
        cost = in_flow(partial(task_cost, address=str(execution.dask_address)), execution)
        panel = prepared(Runner(Path(cache)), _HUGE)
        model = Modelled(Path(cache), _CORES, cost)
        expected, modelled, alone = estimate(model, panel, _HUGE), model.now, model.work

        def sleeping(steps: Steps) -> tuple[Result, float]:
            start = time.perf_counter()
            return estimate(Sleeping(steps, model), panel, _HUGE), time.perf_counter() - start

        network, simulated = in_flow(sleeping, execution)
    _require_same(expected, network)
    taken = {name: [seconds for seconds, _ in each] for name, each in model.chunks.items()}
    print_markdown(
        [
            {"Mapped step": name, "Chunks": f"{len(each)}", "CPU seconds": f"{sum(each):.1f}"}
            | {"Longest chunk": f"{max(each):.1f}"}
            for name, each in sorted(taken.items(), key=lambda item: -sum(item[1]))
        ]
    )
    print(
        f"A task costs {1000 * cost.to_send:.0f} ms to send and {1000 * cost.on_worker:.0f} ms on "
        f"its worker. {_name(_HUGE)} takes {alone:.0f} s of CPU on one core, of which steps that "
        f"are not mapped take {model.single:.0f} s. On {_CORES} cores it takes "
        f"{modelled:.1f} s as modelled, and {simulated:.1f} s as simulated, which is "
        f"{alone / simulated:.1f} times the speed.\n"
    )


def _require_same(*networks: Result) -> None:
    tables = [{"tests": each.tests, **tables_of(each, OPTIONAL_TABLES)} for each in networks]
    if not all(each[name].equals(tables[0][name]) for each in tables for name in each):
        sys.exit("The result depends on where it was computed.")
    if len({each.threshold for each in networks}) > 1:
        sys.exit("The threshold depends on where it was computed.")


def _name(settings: Settings) -> str:
    size = f"{settings.simulated_series:,} x {settings.simulated_periods}"
    return f"{size} with {settings.draws:,} draws"


if __name__ == "__main__":
    with showing_progress(), temporary_server("prefect.flow_engine"):
        run_parts(
            {
                "threads": on_threads,
                "dask": on_dask,
                "network": over_a_network,
                "cores": on_many_cores,
            }
        )
