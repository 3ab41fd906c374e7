"""A second process, which takes one worker's share of the chunks and then draws the pictures.

Much of that work is in Python, which threads cannot share. Whatever fails there is done again in
this process, which says why if it cannot.
"""

import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from typing import TYPE_CHECKING

from ngc_engine.execution import Held, Ref, Stage, Value, holding

if TYPE_CHECKING:
    from ngc_engine.network.result import Result

_FEWEST_WORKERS = 2
_MOST_TESTS_SENT = 1_000_000  # past this a copy costs too much memory, and drawing is a small part


class SecondProcess:
    """It does one thing at a time, and is busy at first with loading the libraries."""

    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        self._process, self._busy = process, threading.Lock()
        self._busy.acquire()
        threading.Thread(target=self._answer, args=[lambda: None], daemon=True).start()

    def begin(self, work: Callable[[], Value], wait: bool = False) -> Ref[Value]:
        """Unless told to `wait` for a busy process, it leaves the work for `load` to do here."""
        if not self._busy.acquire(wait):
            return Stage(work)
        assert self._process.stdin
        try:
            self._process.stdin.write(pickle.dumps(work))
            self._process.stdin.flush()
        except (OSError, ValueError):
            self._busy.release()
            return Stage(work)
        return Stage(partial(self._answer, work))

    def _answer(self, work: Callable[[], Value]) -> Value:
        assert self._process.stdout
        answers: list[Value] = []
        with suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
            answers = pickle.load(self._process.stdout)
        self._busy.release()
        return answers[0] if answers else work()


_running: ContextVar[SecondProcess | None] = ContextVar("second process", default=None)


@contextmanager
def second_process(workers: int) -> Iterator[None]:
    """Enter this early, so that it starts while this process reads the data."""
    if workers < _FEWEST_WORKERS or _running.get():
        yield
        return
    command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
    process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
    try:
        with holding(_running, SecondProcess(process)):
            yield
    finally:
        process.kill()
        with suppress(OSError), process:  # closes its pipes, and waits for it
            pass


def running() -> SecondProcess | None:
    return _running.get()


def draw(network: "Result", title: str) -> Ref[dict[str, bytes]]:
    other, work = running(), partial(_pictures, network, title)
    if other and len(network.tests) <= _MOST_TESTS_SENT:
        return other.begin(work, wait=True)
    return Held(work())


def _pictures(network: "Result", title: str) -> dict[str, bytes]:
    from ngc_engine.publishing.folders import draw_now

    return draw_now(network, title).load()


def _serve() -> None:
    import gc
    import importlib

    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    gc.disable()  # imports make objects that last
    for name in ("publishing.analysing", "execution.runner", "report.figures.network"):
        importlib.import_module(f"ngc_engine.{name}")
    gc.freeze()
    gc.enable()
    answers: list[object] = []
    while True:  # until the pipes close
        replies.write(pickle.dumps(answers))
        replies.flush()
        work, answers = pickle.load(sys.stdin.buffer), []
        with suppress(Exception):
            answers = [work()]


if __name__ == "__main__":
    _serve()
