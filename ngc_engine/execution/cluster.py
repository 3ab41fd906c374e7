"""Chunks on a Dask cluster, whose workers need nothing but the package.

The flow keeps the cache. A stored input goes to the scheduler once, which can then give it to any
worker, and each result comes back to be stored as soon as it is asked for.
"""

import asyncio
import io
import math
import pickle
import threading
import time
from collections import OrderedDict, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, wait
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from ngc_engine.errors import NgcflowError, UnreachableError
from ngc_engine.execution import Value, cache, called, holding
from ngc_engine.execution.blas import one_blas_thread
from ngc_engine.execution.cache import Stored
from ngc_engine.execution.runner import Around, Calls, Outcome
from ngc_engine.execution.versions import code_version, software_versions
from ngc_engine.phrases import listing

WORKER_WAIT_SECONDS = 120
_ANSWER_SECONDS, _POLL_SECONDS = 60, 1
_INPUTS_KEPT = 64
_KEPT = "What had finished is kept, so the same command goes on from there."

_lately_loaded: deque[dict[str, object]] = deque(maxlen=6)  # by a worker, for each chunk


class Cluster:
    """Each batch has a thread of `pool` here, which hands its chunks to Dask and waits.

    Prefect's own way ships the flow's whole context with each task, at several times the cost.
    """

    def __init__(self, client: Any, pool: Any) -> None:
        self._client, self._pool, self._lock = client, pool, threading.Lock()
        self._inputs: OrderedDict[str, Any] = OrderedDict()
        self._threads, self._asked, self._staffed = 0, -math.inf, time.monotonic()

    def count(self) -> int:
        """Asked again and again, as a cluster may grow, shrink or go away."""
        with self._lock:
            if time.monotonic() - self._asked > _POLL_SECONDS or self._threads < 0:
                self._threads, self._asked = self._threads_now(), time.monotonic()
            if self._threads > 0:
                self._staffed = time.monotonic()
            elif self._threads < 0:
                raise UnreachableError(f"The Dask scheduler has gone away. {_KEPT}")
            elif time.monotonic() - self._staffed > WORKER_WAIT_SECONDS:
                raise UnreachableError(f"The Dask cluster has lost all its workers. {_KEPT}")
            return max(self._threads, 1)

    def _threads_now(self) -> int:
        """-1 once the scheduler has failed to answer."""
        if self._threads < 0 or self._client.status != "running":
            return -1
        try:
            return sum(self._client.nthreads(callback_timeout=_ANSWER_SECONDS).values())
        except Exception:  # Dask has many ways to say so
            return -1

    def batches(self, calls: Sequence[Value]) -> Iterator[Sequence[Value]]:
        """Each takes half a worker's share of what is left: few tasks, and small ones last."""
        workers = self.count()
        while calls:
            size = math.ceil(len(calls) / (2 * workers))
            yield calls[:size]
            calls = calls[size:]

    def pool_for(self, batches: int) -> tuple[Any, Around]:
        return self._pool, nullcontext

    def refuse_other_versions(self) -> None:
        def versions() -> dict[str, str]:  # a local function travels whole, to any release
            try:
                from ngc_engine.execution.versions import software_versions
            except ImportError:
                return {}
            return software_versions()

        ours = software_versions()
        for address, theirs in self._client.run(versions, on_error="ignore").items():
            if theirs.get("code") != ours["code"]:
                names = (
                    n for n in ours if n not in ("python", "platform") and ours[n] != theirs.get(n)
                )
                found = listing((f"{n} {theirs.get(n)}, not {ours[n]}" for n in names), 2)
                raise NgcflowError(
                    f"The Dask worker at {address} has another version of ngcflow or its libraries "
                    f"({found if theirs else 'it has none'}). Install the same wheel, with the "
                    "same constraints.txt, on every worker."
                )

    def compute(self, step: Callable[..., object], calls: Calls, folder: Path) -> list[Outcome]:
        places = [cache.place_of(step, arguments, folder) for arguments in calls]
        found = [cache.find_intact(*place) for place in places]
        futures = {
            at: self._submitted(step, calls[at], places[at][1])
            for at in range(len(calls))
            if not found[at]
        }
        return [
            (stored, True)
            if stored
            else (cache.save_encoded(*place, self._result(futures.pop(at))), False)
            for at, (place, stored) in enumerate(zip(places, found, strict=True))
        ]

    def _submitted(self, step: Callable[..., object], arguments: object, kind: type) -> Any:
        stream = io.BytesIO()
        (packer := _Packer(stream)).dump((step, arguments, kind))
        self.count()
        inputs = [self._sent(stored) for stored in packer.stored]
        job = code_version(), stream.getvalue(), *inputs
        return self._client.submit(_on_worker, *job, pure=False)

    def _sent(self, stored: Stored[Any]) -> Any:
        """As a task, which unlike scattered data outlives the worker that holds it."""
        with self._lock:
            if (key := f"input-{stored.sha256}") not in self._inputs:
                self._inputs[key] = self._client.submit(bytes, stored.encoded(), key=key)
            self._inputs.move_to_end(key)
            if len(self._inputs) > _INPUTS_KEPT:
                self._inputs.popitem(last=False)
            return self._inputs[key]

    def _result(self, future: Any) -> bytes:
        """Dask's own wait would outlast a client that is closed meanwhile, as by Ctrl-C."""

        async def gathered() -> bytes:
            return bytes(await self._client.gather(future, asynchronous=True))

        arrival = asyncio.run_coroutine_threadsafe(gathered(), self._client.loop.asyncio_loop)
        while not wait([arrival], _POLL_SECONDS).done:
            self.count()
        try:
            return arrival.result()
        except NgcflowError:
            raise
        except (Exception, CancelledError) as failure:
            if future.status != "error":
                raise UnreachableError(f"The Dask cluster has gone away. {_KEPT}") from None
            self.refuse_other_versions()  # one may have joined since the start
            if type(failure).__name__ == "KilledWorker":
                raise NgcflowError(
                    f"Dask workers keep dying, perhaps out of memory. {_KEPT}"
                ) from None
            raise


class _Packer(pickle.Pickler):
    """Leaves out the stored results, wherever they lie among the arguments, and lists them."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.stored: list[Stored[Any]] = []

    def persistent_id(self, item: object) -> object:
        if not isinstance(item, Stored):
            return None
        self.stored.append(item)
        return len(self.stored) - 1, item.sha256, item.kind


class _Unpacker(pickle.Unpickler):
    inputs: Sequence[bytes]

    def persistent_load(self, pid: Any) -> object:
        place, sha256, kind = pid
        return cache.Sent(Path(), sha256, kind, self.inputs[place])


def _on_worker(code: str, job: bytes, *inputs: bytes) -> bytes:
    if code != code_version():
        raise ImportError("another version of ngcflow")
    unpacker, kept = _Unpacker(io.BytesIO(job)), dict[str, object]()
    unpacker.inputs = inputs
    step, arguments, kind = unpacker.load()
    _lately_loaded.append(kept)
    with holding(cache.wanted_again, kept), one_blas_thread():
        return cache.encoded(called(step, arguments), kind)
