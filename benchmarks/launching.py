"""Run the installed command, or that of the last release, and measure it."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

RELEASE = "527c20e"
_COMMAND = [sys.executable, "-P", "-c", "from ngcflow.cli.main import main; main()"]


@dataclass(frozen=True)
class Cost:
    seconds: float  # by the clock
    cpu_seconds: float  # of all its processes
    megabytes: float  # at the peak, of the largest process


@dataclass(frozen=True)
class Installation:
    """Each call has a store that is empty, but for what a temporary server keeps there."""

    folder: Path
    variables: Mapping[str, str] = field(default_factory=dict)

    def __call__(self, *arguments: object, home: Path | None = None, status: int = 0) -> Cost:
        return self.program([*_COMMAND, *map(str, arguments)], home, status)

    def program(self, command: list[str], home: Path | None = None, status: int = 0) -> Cost:
        with tempfile.TemporaryDirectory() as empty, tempfile.TemporaryFile() as output:
            home, kept = home or Path(empty), self.folder / "prefect"
            if not (home / kept.name).exists():
                for folder in (home, kept):
                    folder.mkdir(parents=True, exist_ok=True)
                (home / kept.name).symlink_to(kept)
            variables = {**os.environ, **self.variables, "NGCFLOW_HOME": str(home)}
            start = time.perf_counter()
            process = subprocess.Popen(command, env=variables, stdout=output, stderr=output)
            _, ended, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - start
            if os.waitstatus_to_exitcode(ended) != status:
                output.seek(0)
                sys.exit(f"{' '.join(command)} failed:\n{output.read().decode()}")
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Cost(seconds, usage.ru_utime + usage.ru_stime, peak / 1e6)


def released(folder: Path) -> Installation:
    """The release's code from this clone's history, on today's dependencies."""
    archive = subprocess.run(["git", "archive", RELEASE], capture_output=True)
    if archive.returncode:
        sys.exit(f"This needs commit {RELEASE}. Run it in a full clone.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    (folder / "ngcflow").mkdir()
    (folder / "ngcflow/__init__.py").touch()
    for name in ("cli", "deployments", "flows", "tasks"):
        (folder / name).rename(folder / "ngcflow" / name)
    return Installation(folder, {"PYTHONPATH": str(folder)})


def simulated(series: int, periods: int, draws: int) -> list[object]:
    size = ["--simulated-series", series, "--simulated-periods", periods]
    return ["run", "simulated", *size, "--draws", draws]
