"""Nothing that a command reported as written to a run is lost."""

import subprocess
import sys
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest
from publishers import shocks

from ngc_engine.data.sources import registry
from ngc_engine.execution import Steps
from ngc_engine.publishing import folders
from ngc_engine.publishing.analysing import compute, publish
from ngc_engine.publishing.folders import attach, section_files, write_run
from ngc_engine.report.text import Picture, Section
from ngc_engine.runs.run import Run
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Settings
from ngc_engine.store import files as locking

HOLDER = """
import pathlib, sys
from ngc_engine.store.files import sole_writer
with sole_writer(pathlib.Path(sys.argv[1])):
    print(flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def run(tmp_path):
    pd.DataFrame(shocks(80, 3), columns=list("abc")).to_csv(tmp_path / "t.csv", index=False)
    settings = Settings(source=str(tmp_path / "t.csv"), procedures=("robust",), same_period=False)
    workspace = Workspace.current()
    inputs = registry.fetch(settings, workspace.vintages).inputs
    return publish(compute(Steps(), workspace, inputs, settings), workspace)


def add(run, name, figures=b"1,2"):
    picture = Picture(file=f"{name}.png", caption=f"Picture of {name}")
    section = Section(title=name, lead=f"Finding of {name}", pictures=(picture,))
    files = {f"{name}.csv": figures, picture.file: b"png"}
    return attach(run, files=section_files(name, section, files))


def write_again(run):
    manifest = run.manifest.model_copy(update={"outputs": {}})
    return write_run(run.folder, manifest, run.network(), run.table("panel"))


def page(run):
    return (run.folder / "report.html").read_text()


def assert_all_listed(run, *names):
    run = Run.open(run.folder)
    assert {path.name for path in run.folder.iterdir()} == {"manifest.json", *run.manifest.outputs}
    assert run.is_whole()
    assert all(f"Finding of {name}" in page(run) for name in names)


def test_two_analyses_that_attach_at_once_are_both_kept(run, monkeypatch):
    render, both_have_read = folders.render_report, threading.Barrier(2, timeout=0.5)

    def overlapping(*arguments):
        with suppress(threading.BrokenBarrierError):
            both_have_read.wait()
        return render(*arguments)

    monkeypatch.setattr(folders, "render_report", overlapping)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(add, [run, run], ["one", "two"]))
    assert_all_listed(run, "one", "two")


def test_a_writer_waits_for_another_process_but_not_for_a_killed_one(run, monkeypatch):
    monkeypatch.setattr(locking, "_PATIENCE", 1)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-P", "-c", HOLDER, run.folder], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(locking.StoreError, match="Another command"):
            add(run, "one")
        holder.kill()
    assert_all_listed(add(run, "one"), "one")


@pytest.mark.parametrize("moved", range(5))
@pytest.mark.parametrize("afterwards", [[], ["two"]])
def test_an_attach_that_is_killed_is_finished_by_whoever_comes_next(run, moved, afterwards):
    replace, done = Path.replace, []

    def until_killed(path, target):
        if target.parent == run.folder:
            if len(done) == moved:
                raise KeyboardInterrupt
            done.append(target)
        return replace(path, target)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Path, "replace", until_killed)
        with pytest.raises(KeyboardInterrupt):
            add(run, "a")
    for name in afterwards:
        add(run, name)
    assert_all_listed(run, "a", *afterwards)


@pytest.mark.parametrize("rewrite", [lambda run: add(run, "two"), write_again])
def test_a_section_outlives_its_files_and_says_what_became_of_them(run, rewrite):
    add(add(run, "one"), "other")
    (run.folder / "one.csv").write_text("1;2;my notes")
    (run.folder / "other.section.json").unlink()
    rewrite(run)
    for text in ("Finding of one", "Picture of one", "written: one.csv", "ngcflow other again"):
        assert text in page(run)

    (run.folder / "one.png").unlink()
    add(run, "three")
    assert ("Finding of one" in page(run), "Picture of one" in page(run)) == (True, False)

    add(run, "one")
    assert "written: one" not in page(run)
    assert [path.read_text() for path in run.folder.glob("edited-*")] == ["1;2;my notes"]


def test_a_result_that_is_replaced_by_another_is_archived(run):
    add(add(run, "one"), "one")
    assert not list(run.folder.glob("*.zip"))
    add(run, "one", b"3,4")
    (archive,) = run.folder.glob("earlier-one-*.zip")
    assert zipfile.Path(archive, "one.csv").read_bytes() == b"1,2"
    assert_all_listed(write_again(run), "one")


def test_a_narrower_calibration_adds_to_the_first(cli, run):
    def calibrated(replications, *procedures):
        options = ("--replications", replications, "--draws", 20, "--procedures", *procedures)
        said = cli.json("calibrate", run.folder, *options)
        stored = Run.open(run.folder).calibration()
        counts = {r.rule.procedure: r.replications or stored.replications for r in stored.results}
        return said, counts, {(each.kind, each.test, each.panels) for each in stored.placebos}

    _, _, placebos = calibrated(3, "robust", "asymptotic")
    said, *stored = calibrated(2, "robust")
    assert stored == [{"robust": 3, "asymptotic": 3}, placebos]
    assert "earlier calibration of" in said["notes"][-1]
    assert "3 panels of an earlier calibration" in page(run)
    assert calibrated(4, "robust")[1] == {"robust": 4, "asymptotic": 3}
