"""Stages that run at the same time, and chunks that are sent in batches."""

import asyncio
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from commands import eventually
from hypothesis import given
from hypothesis import strategies as st

from ngc_engine.arrays import Floats
from ngc_engine.execution import Steps
from ngc_engine.execution.cache import Stored
from ngc_engine.execution.runner import Runner
from ngcflow.tasks.execution import Execution

meeting = None


def meets(number: int) -> int:
    """Ends only if a chunk of the other stage runs at the same time."""
    if number in (1, 100):
        meeting.wait(60)
    return number


def ones() -> Floats:
    return np.ones(3)


def scaled(number: int, values: Floats) -> float:
    return float(values.sum()) / number


def in_flow(work, cache, workers):
    from prefect import flow

    from ngcflow.tasks.runners import open_runner

    results = []

    @flow
    def run():
        with open_runner(cache, Execution(workers=workers)) as steps:
            results.append(work(steps))

    run()
    return results[0]


def test_chunks_of_two_stages_run_at_the_same_time(served, tmp_path, monkeypatch):
    monkeypatch.setitem(globals(), "meeting", threading.Barrier(2))

    def work(steps):
        parts = steps.map(meets, range(1, 40))
        other = steps.start(lambda: [part.load() for part in steps.map(meets, [100])])
        return [part.load() for part in parts] + other.load()

    assert in_flow(work, tmp_path, 2) == [*range(1, 40), 100]


def test_no_more_chunks_run_than_there_are_workers_and_stages_share_them():
    from ngc_engine.execution.runner import Threads

    workers, entered, leave = Threads(2, ThreadPoolExecutor), [], threading.Semaphore(0)

    def chunk(stage):
        with workers._turn(stage):
            entered.append(stage)
            leave.acquire()

    for count, stage in enumerate("aaab", 1):
        threading.Thread(target=chunk, args=stage, daemon=True).start()
        eventually(lambda count=count: len(entered) + workers._waiting.total() == count)
    assert entered == ["a", "a"]
    leave.release()
    eventually(lambda: len(entered) == 3)
    assert entered[2] == "b"
    leave.release(3)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_stages_failure_reaches_its_caller_and_leaves_no_thread(served, tmp_path, workers):
    def work(steps):
        return steps.start(lambda: list(steps.map(scaled, [1, 0], steps.run(ones)))).load()

    with pytest.raises(ZeroDivisionError):
        in_flow(work, tmp_path, workers)
    assert not [each for each in threading.enumerate() if each.name.startswith("stage")]


def test_batches_hold_every_chunk_in_order_and_number_with_the_workers(cli):
    from ngc_engine.execution.cluster import Cluster

    @given(st.integers(0, 700), st.integers(1, 80))
    def check(count, workers):
        client = SimpleNamespace(
            status="running", nthreads=lambda **_: dict.fromkeys(range(workers), 1)
        )
        batches = list(Cluster(client, None).batches(range(count)))
        assert [each for batch in batches for each in batch] == [*range(count)]
        assert min(count, workers) <= len(batches) <= 2 * workers * (1 + np.log(1 + count))

    check()


def test_a_failed_batch_keeps_its_finished_chunks_and_an_input_travels_once(tmp_path):
    from ngc_engine.execution.cluster import Cluster

    sent = []

    def submit(function, *arguments, key=None, **_):
        sent.append(key)
        values = [each.result() if isinstance(each, Future) else each for each in arguments]
        future = pool.submit(function, *values)
        future.status = "error" if future.exception() else "finished"
        return future

    async def gather(future, **_):
        return future.result()

    loop = asyncio.new_event_loop()
    answers = {"nthreads": lambda **_: {"one": 1}, "run": lambda *_, **__: {}}
    answers |= {"gather": gather, "loop": SimpleNamespace(asyncio_loop=loop)}
    cluster = Cluster(SimpleNamespace(status="running", submit=submit, **answers), None)
    values = Runner(tmp_path).run(ones)

    def batch(*numbers):
        outcomes = cluster.compute(scaled, [(each, values) for each in numbers], tmp_path)
        return [was_cached for _, was_cached in outcomes]

    with closing(loop), ThreadPoolExecutor(2) as pool, ExitStack() as last:
        pool.submit(loop.run_forever)
        last.callback(loop.call_soon_threadsafe, loop.stop)
        with pytest.raises(ZeroDivisionError):
            batch(1, 2, 0, 3)
        assert batch(1, 2, 3) == [True, True, False]
    assert list(filter(None, sent)) == [f"input-{values.sha256}"]


def test_threads_read_an_input_once_for_a_step_and_then_let_it_go(cli, tmp_path, monkeypatch):
    reads = []
    monkeypatch.setattr(Stored, "_read", lambda _: reads.append(1) or np.ones(4))

    def work(steps):
        values = steps.run(ones)
        for numbers in ([1, 2, 3], [4, 5]):
            list(steps.map(scaled, numbers, replace(values, sha256="only in this test")))

    in_flow(work, tmp_path, 1)
    assert len(reads) == 2


WARMING = """
import gc, subprocess, sys, numba, numpy
from numba.core import event
from ngc_engine import discover
from ngc_engine.inference import warming

def loaded():
    kernels = (each for each in gc.get_objects() if type(each).__name__ == "CPUDispatcher")
    return sum(len(each.signatures) for each in kernels)

def as_if_compiling(*arguments, solve=warming._all_but_clime):
    for _ in range(2):
        with event.trigger_event("numba:compile"):
            pass
    solve(*arguments)

def watched(*arguments, start=subprocess.Popen, **options):
    helpers.append(start(*arguments, **options))
    return helpers[-1]

said, helpers = [], []
warming._all_but_clime, warming.usable_cores, subprocess.Popen = as_if_compiling, lambda: 2, watched
warming.load_kernels(["bootstrap", "robust"], True, lambda done, _: said.append(done))
assert (said, [each.returncode for each in helpers]) == ([0, 1], [0])
before, values = loaded(), numpy.random.default_rng(0).normal(size=(90, 40))
network = discover(values + 2 * values[:, :1], draws=2, clime_penalty=0.01)
network.leads, network.same_period
assert loaded() == before > 0
"""


@pytest.mark.slow
def test_a_second_process_helps_to_compile_and_no_kernel_is_left_for_later():
    subprocess.run([sys.executable, "-P", "-W", "ignore", "-c", WARMING], check=True)


def test_a_named_argument_to_a_step_is_an_error():
    with pytest.raises(TypeError):
        Steps().run(meets, number=1)
