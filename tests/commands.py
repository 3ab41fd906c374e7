"""Run ngcflow as a user does: the installed script, or its entry point in this process."""

import io
import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import pytest

SCRIPT = Path(sys.executable).with_name("ngcflow")


def clean_environment(**variables):
    inherited = {name: value for name, value in os.environ.items() if "PREFECT" not in name}
    return inherited | {"DO_NOT_TRACK": "1", "no_proxy": "127.0.0.1,localhost"} | variables


def eventually(condition, seconds=180):
    """Poll until `condition` gives something true. The limit only stops a hang."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return result


def manifest(run):
    return json.loads(Path(run["path"], "manifest.json").read_text())


class Command:
    """Call it for a success's output, `.json` for its record, `.refusal` for an error message."""

    def __init__(self, folder, script=SCRIPT, **variables):
        self.folder, self.script = folder, script
        self.variables = {"PREFECT_HOME": str(folder / "prefect-home"), **variables}

    def start(self, *arguments, **options):
        return subprocess.Popen(
            [self.script, *map(str, arguments)],
            cwd=self.folder,
            env=clean_environment(**self.variables),
            text=True,
            **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options},
        )

    def finish(self, process, status=0):
        try:
            output, errors = process.communicate(timeout=400)
        finally:
            process.kill()
        assert process.returncode == status, f"{output}\n{errors}"
        assert "Traceback" not in errors, errors
        return output, errors

    def __call__(self, *arguments, status=0):
        return self.finish(self.start(*arguments), status)[0]

    def json(self, *arguments, status=0):
        return json.loads(self(*arguments, "--json", status=status))

    def refusal(self, *arguments, **options):
        errors = self.finish(self.start(*arguments, **options), status=1)[1]
        return errors[errors.index("Error: ") :]


class InProcess:
    """Like `Command`, without the seconds that a new interpreter takes to start."""

    def _run(self, arguments, status):
        from ngcflow.cli.main import main

        with (
            patch.object(sys, "argv", ["ngcflow", *map(str, arguments)]),
            redirect_stdout(io.StringIO()) as out,
            redirect_stderr(io.StringIO()) as err,
            pytest.raises(SystemExit) as ended,
        ):
            main()
        printed = SimpleNamespace(out=out.getvalue(), err=err.getvalue())
        expected = status if isinstance(status, tuple) else [status]
        assert (ended.value.code or 0) in expected, printed
        return printed

    def __call__(self, *arguments, status=0):
        return self._run(arguments, status).out

    def json(self, *arguments, status=0):
        return json.loads(self(*arguments, "--json", status=status))

    def refusal(self, *arguments):
        errors = self._run(arguments, 1).err
        return errors[errors.index("Error: ") :]


@contextmanager
def commands_in(folder, server, store=None, recorded=False):
    """The `cli` fixture, also for a fixture of wider scope, which gets `folder`/store.

    The server gets flow runs, artifacts and our events; if `recorded`, also task runs and logs.
    """
    with pytest.MonkeyPatch.context() as changed:
        changed.chdir(folder)
        changed.setenv("NGCFLOW_HOME", str(store or folder / "store"))
        changed.setenv("PREFECT_HOME", str(folder.parent / "prefect-client"))
        changed.setenv("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        from ngcflow.deployments.server import using_server

        with using_server(server):
            if not recorded:
                _record_less(changed)
            yield InProcess()


def _record_less(changed):
    """Storing each task's states and each line of the log is half of a small run's time."""
    changed.setattr("prefect.task_engine.emit_task_run_state_change_event", lambda **_: None)
    changed.setattr("prefect.logging.handlers.APILogHandler.emit", lambda *_: None)
