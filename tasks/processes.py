"""Processes for tasks that spend their time in Python, which threads cannot share out."""

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from ngc_engine.errors import NgcflowError
from ngcflow.tasks.execution import Execution

Caller = Callable[..., Any]  # called with a function and its arguments

_FEWEST_JOBS = 8  # a process takes two seconds to start
_IDLE_SECONDS = 20  # so that a killed command leaves none behind


@contextmanager
def own_processes(execution: Execution, jobs: int) -> Iterator[Caller]:
    """Where processes would not pay, or Dask has its own, the function is simply called.

    Unlike the standard library's pool, loky's does not run the user's script again.
    """
    if execution.uses_dask or execution.worker_count == 1 or jobs < _FEWEST_JOBS:
        yield operator.call
        return
    pool = ProcessPoolExecutor(min(execution.worker_count, jobs), timeout=_IDLE_SECONDS)
    try:
        yield lambda function, *arguments: pool.submit(function, *arguments).result()
    except BrokenProcessPool:
        raise NgcflowError(
            "A worker process died, perhaps out of memory. Run again with fewer --workers; what "
            "had finished is kept."
        ) from None
    finally:
        pool.shutdown(kill_workers=True)
