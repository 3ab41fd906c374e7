"""Have the compiled code in memory before it is needed, and compile what is missing on two cores.

numba compiles one function at a time in a process. So a second process takes CLIME, which is half
of the work, and leaves it in the cache on disk.
"""

import gc
import subprocess
import sys
from collections.abc import Callable, Collection
from contextlib import ExitStack
from typing import cast

import numpy as np
from numba.core import event

from ngc_engine.environment import usable_cores
from ngc_engine.execution import Held, Ref, Steps, Value
from ngc_engine.inference.clime import ClimeFit, fit_clime
from ngc_engine.inference.design import Sample
from ngc_engine.inference.graph import Graph, clime_columns, robust_instruments
from ngc_engine.inference.leads.testing import lead_tests
from ngc_engine.settings import Method, Procedure

_NAMES = ("a", "b", "c")
_DENSE = 40  # regressors; with fewer, CLIME never needs its tableau


def load_kernels(
    procedures: Collection[Procedure], leads: bool, progress: Callable[[int, int | None], None]
) -> None:
    """Solve tiny problems. `progress` is told of a wait, and of its end."""
    helpers: list[subprocess.Popen[bytes]] = []
    with ExitStack() as stack:

        def share_the_work() -> None:
            progress(0, None)
            stack.callback(progress, 1, 1)
            if usable_cores() > 1:
                # If it fails, this process compiles CLIME itself, and says why if it cannot.
                command = [sys.executable, "-P", "-m", __name__]
                helpers.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
                stack.callback(stack.enter_context(helpers[0]).kill)

        with event.install_listener("numba:compile", _AtFirst(share_the_work)):
            _all_but_clime(procedures, leads)
        for helper in helpers:
            helper.wait()
        _clime()


class _AtFirst(event.Listener):  # type: ignore[misc]
    def __init__(self, act: Callable[[], None]) -> None:
        self._waiting = [act]

    def on_start(self, _: object) -> None:
        if self._waiting:
            self._waiting.pop()()

    def on_end(self, _: object) -> None:
        pass


class _WithoutClime(Steps):
    def run(self, step: Callable[..., Value], *arguments: object) -> Ref[Value]:
        if step not in (clime_columns, robust_instruments):
            return super().run(step, *arguments)
        zeros = np.zeros(len(_NAMES))
        return Held(cast(Value, ClimeFit(np.eye(len(_NAMES)), zeros, zeros, zeros > 0)))


def _all_but_clime(procedures: Collection[Procedure], leads: bool) -> None:
    sample = Held(Sample.of(np.random.default_rng(0).normal(size=(40, len(_NAMES)))))
    Graph(_WithoutClime(), sample, _NAMES, Method(draws=1)).evidence(procedures)
    if leads:
        lead_tests(Steps(), sample, np.ones((len(_NAMES),) * 2, bool), 0.05, guard=False)


def _clime() -> None:
    fit_clime((np.eye(_DENSE) + 1) / 2, 2 * _DENSE, 0.001, range(1))


if __name__ == "__main__":
    gc.disable()
    _clime()
