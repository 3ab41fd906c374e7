"""A copy of the runtime with one tiny kernel, so that each compilation is quick."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ngc_engine.inference import solvers

pytestmark = pytest.mark.slow
HELPER = "from tiny.runtime import routine\n@routine\ndef helper(x):\n    return x + {}\n"
ENTRY = """
from tiny.helper import helper
from tiny.runtime import kernel
@kernel
def entry(x):
    return helper(x)
print(entry(1), "cached" if entry.stats.cache_hits else "compiled")
"""


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "tiny"
    folder.mkdir()
    shutil.copy(solvers.__file__, folder / "runtime.py")
    (folder / "helper.py").write_text(HELPER.format(1))
    (folder / "entry.py").write_text(ENTRY)
    return folder


def call(package, **variables):
    inherited = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    command = [sys.executable, "-B", "-c", "import tiny.entry"]
    return subprocess.check_output(
        command, cwd=package.parent, env=inherited | variables, text=True
    ).strip()


def test_a_kernel_is_compiled_once_and_again_when_a_routine_in_another_file_changes(package):
    assert call(package) == "2 compiled"
    (package / "unrelated.py").write_text(HELPER.format(3))
    assert call(package) == "2 cached"
    (package / "helper.py").write_text(HELPER.format(5))
    assert call(package) == "6 compiled"


@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache as Linux does")
def test_a_read_only_installation_keeps_its_kernels_in_the_store(package, home):
    # A file in a folder's place stops even root from writing there.
    blocked = package / "__pycache__"
    blocked.touch()
    locked = {"XDG_CACHE_HOME": str(blocked), "HOME": str(blocked)}
    assert [call(package, **locked), call(package, **locked)] == ["2 compiled", "2 cached"]
    assert list(Path(home, "kernels").rglob("*.nbc"))
    assert call(package, NGCFLOW_HOME=str(blocked), **locked) == "2 compiled"


def test_a_kernel_left_by_a_release_with_other_modules_is_compiled_again(package):
    entry = """
from tiny.runtime import kernel
from tiny.{} import Pair
@kernel
def entry(pair):
    return pair.a
print(entry(Pair(7)))
"""
    for name in ("before", "after"):
        module = package / f"{name}.py"
        module.write_text("from typing import NamedTuple\nclass Pair(NamedTuple):\n    a: int\n")
        (package / "entry.py").write_text(entry.format(name))
        assert call(package) == "7"
        module.unlink()
