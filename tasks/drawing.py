"""Draw a run's pictures on a core that would be idle, while the rest of the run is written."""

import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from ngc_engine.execution import Ref, Stage

if TYPE_CHECKING:
    from ngc_engine.network.result import Result
    from ngc_engine.publishing.folders import Draw

_MOST_TESTS_SENT = 1_000_000  # past this a copy costs too much memory, and drawing is a small part


@contextmanager
def drawing_process(workers: int) -> Iterator["Draw"]:
    """Enter this early, so that the process loads matplotlib while this one reads the data.

    It draws once. If it fails, this process draws instead, and says why if it cannot.
    """
    if workers == 1:
        yield _draw_here
        return
    command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
    helper = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)

    def draw(network: "Result", title: str) -> Ref[dict[str, bytes]]:
        def received() -> dict[str, bytes]:
            drawn, _ = helper.communicate()
            files: dict[str, bytes] = (
                _draw_here(network, title).load() if helper.returncode else pickle.loads(drawn)
            )
            return files

        if len(network.tests) > _MOST_TESTS_SENT:
            helper.kill()
            return _draw_here(network, title)
        assert helper.stdin
        with suppress(OSError):
            pickle.dump((network, title), helper.stdin)
            helper.stdin.flush()
        return Stage(received)

    try:
        yield draw
    finally:
        helper.kill()
        with suppress(OSError), helper:  # closes its pipes, and waits for it
            pass


def _draw_here(network: "Result", title: str) -> Ref[dict[str, bytes]]:
    from ngc_engine.publishing.folders import draw_now

    return draw_now(network, title)


if __name__ == "__main__":
    import gc
    import os

    gc.disable()
    from ngc_engine.report.figures.network import figure_files

    sys.stdout.buffer.write(pickle.dumps(figure_files(*pickle.load(sys.stdin.buffer))))
    sys.stdout.flush()
    os._exit(0)  # tidying the interpreter would only keep the run waiting
