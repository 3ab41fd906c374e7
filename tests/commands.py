"""Run ngcflow as a user does: the installed script, in a process of its own."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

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
