"""Run ngcflow as a user does: the installed script, or its entry point in this process."""

import io
import json
import logging
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext, redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock, patch

import pytest
import typer.main

_parser = cache(typer.main.get_command)  # making it is most of a short command
QUICK = ("--procedures", "robust", "--no-group-edges", "--no-same-period")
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
            patch("typer.main.get_command", _parser),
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
def commands_in(folder, store=None, server=None):
    """The `cli` and `served` fixtures, also for a fixture of wider scope, with `folder`/store."""
    with pytest.MonkeyPatch.context() as changed:
        changed.chdir(folder)
        changed.setenv("NGCFLOW_HOME", str(store or folder / "store"))
        changed.setenv("PREFECT_HOME", str(folder.parent / "prefect-client"))
        changed.setenv("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        # All is done in this process, where pictures may be off and steps may be patched.
        changed.setattr("ngcflow.tasks.second_process._FEWEST_WORKERS", sys.maxsize)
        with _recorded_by(server, changed) if server else _unrecorded(changed):
            yield InProcess()


def _recorded_by(server, changed):
    """Storing each task's states and each line of the log is half of a small run's time."""
    from ngcflow.deployments.server import using_server

    changed.setattr("prefect.task_engine.emit_task_run_state_change_event", lambda **_: None)
    changed.setattr("prefect.logging.handlers.APILogHandler.emit", lambda *_: None)
    return using_server(server)


def _unrecorded(changed):
    """As for a user with no server, but a flow's body runs without the temporary one.

    That server keeps nothing anyway.
    """

    def in_turn(threads, task, over, **shared):
        return [threads.submit(task.fn, job, **shared) for job in over["job"]]

    stand_ins = {
        "ngcflow.deployments.launching.may_be_configured": lambda: False,
        "ngcflow.tasks.execution.usable_cores": lambda: 1,  # the other is running tests too
        "ngcflow.cli.session.temporary_server": nullcontext,
        "ngcflow.flows.history.task_threads": ThreadPoolExecutor,
        "ngcflow.flows.history.mapped": in_turn,
        "ngcflow.flows.update.emit_event": lambda *_, **__: None,
        "ngcflow.tasks.artifacts._flow_log": lambda: logging.getLogger("flow"),
        "ngcflow.tasks.artifacts.artifacts": Mock(),
        "prefect.Flow.__call__": _body,
        "prefect.Task.__call__": _body,
    }
    for name, stand_in in stand_ins.items():
        changed.setattr(name, stand_in)
    return nullcontext()


def _body(flow_or_task, *arguments, return_state=False, **named):
    from prefect.states import Completed, State

    outcome = flow_or_task.fn(*arguments, **named)
    state = outcome if isinstance(outcome, State) else Completed(data=outcome)
    if state.is_failed():
        raise state.data
    return state if return_state else state.data
