import errno
import os
import signal
import sys
from pathlib import Path

import pytest
from commands import Command, manifest

from ngc_engine import months
from ngc_engine.store import files

pytestmark = pytest.mark.slow


def snapshot(*folders):
    return {p: p.read_bytes() for folder in folders for p in folder.rglob("*") if p.is_file()}


KILLED = """
import os, signal
from ngc_engine.execution import cache
from ngcflow.cli.main import main
def save(path, *rest, save=cache.save):
    if path.parent.name == "bootstrap_draws" and len(list(path.parent.glob("*"))) == 3:
        os.kill(os.getpid(), signal.SIGKILL)
    return save(path, *rest)
save.__module__ = cache.save.__module__
cache.save = save
main()
"""


def test_a_run_killed_in_the_bootstrap_resumes_from_its_finished_chunks(cli, table, home, tmp_path):
    arguments = ("run", table, "--draws", 800, "--workers", 1)

    def finished_chunks():
        return len(list(home.glob("cache/bootstrap_draws/[0-9a-f]*")))

    Command(tmp_path, sys.executable)("-P", "-c", KILLED, *arguments, status=-signal.SIGKILL)
    kept = finished_chunks()
    assert not list(home.glob("runs/*/*"))

    resumed = cli.json(*arguments)
    assert kept >= 3
    assert resumed["computed"]["bootstrap_draws"] == finished_chunks() - kept > 0
    assert "lasso_rows" not in resumed["computed"]
    assert cli.json("rerun", resumed["run_id"])["identical"]


def test_damaged_and_deleted_intermediates_and_outputs_are_made_again(cli, table, home):
    first = cli.json("run", table)
    expected = manifest(first)["fingerprints"]
    (lasso,), (clime,), (panel,) = (
        list(home.glob(f"cache/{step}/*"))
        for step in ("lasso_rows", "clime_columns", "prepare_panel")
    )
    lasso.write_bytes(lasso.read_bytes()[:-8] + b"12345678")
    panel.write_bytes(b"")
    clime.unlink()
    Path(first["path"], "tests.parquet").unlink()
    Path(first["path"], "edges.csv").write_text("my notes")

    again = cli.json("run", table)
    assert again["computed"] == {"prepare_panel": 1, "lasso_rows": 1, "clime_columns": 1}
    assert manifest(again)["fingerprints"] == expected
    assert Path(again["path"], "tests.parquet").exists()
    assert "Wrote edges.csv, tests.parquet again" in again["notices"][0]
    assert [path.read_text() for path in Path(again["path"]).glob("edited-*")] == ["my notes"]


def test_a_damaged_raw_file_is_detected_and_can_be_restored(cli, publisher, home, tmp_path):
    (tmp_path / "copy.csv").write_bytes(publisher.files[publisher.publish_fred_md("2026-03")])
    run = cli.json("run", "fred-md", "--vintage", "2026-03", "--draws", 50)
    publisher.stop()
    (raw,) = home.glob("vintages/files/*")
    raw.write_bytes(raw.read_bytes().replace(b"1", b"2", 1))

    assert cli.json("vintages", "verify", status=1)["problems"][0]["problem"] == "damaged"
    assert "missing or damaged" in cli.refusal("rerun", run["run_id"])
    assert "absent.csv" in cli.refusal("vintages", "add", "absent.csv", "copy.csv")
    assert "intact" in cli("vintages", "verify")
    assert "2026-03" in cli("vintages", "list")


@pytest.mark.parametrize(
    ("place", "code"),
    [("cache", errno.ENOSPC), ("runs", errno.ENOSPC), ("vintages", errno.EROFS)],
)
def test_a_full_or_read_only_disk_leaves_latest_whole(
    cli, publisher, home, monkeypatch, place, code
):
    monkeypatch.setattr(months, "current", lambda: "2026-04")
    publisher.publish_fred_md("2026-03")
    cli("update", "fred-md")
    before = snapshot(home / "runs")
    publisher.publish_fred_md("2026-04")

    allowed, real_open = iter(range(2 if code == errno.ENOSPC else 0)), Path.open

    def refusing_open(path, mode="r", *rest, **options):
        stream = real_open(path, mode, *rest, **options)
        if "w" in mode and home / place in path.parents and next(allowed, None) is None:
            stream.close()
            raise OSError(code, os.strerror(code))
        return stream

    with monkeypatch.context() as disk:
        disk.setattr(Path, "open", refusing_open)
        message = cli.refusal("update", "fred-md")
    assert os.strerror(code) in message
    assert str(home / place) in message
    assert snapshot(home / "runs") == before
    assert (home / "runs/fred-md/latest").resolve().name.startswith("fred-md-2026-03")
    assert not list(home.rglob(f"{files.PARTIAL_PREFIX}*"))
    assert "Published FRED-MD, vintage 2026-04" in cli("update", "fred-md")


def test_a_store_that_is_not_a_folder_is_named(cli, table, monkeypatch):
    monkeypatch.setenv("NGCFLOW_HOME", str(table / "store"))
    assert "NGCFLOW_HOME" in cli.refusal("run", table)


def test_prune_removes_intermediates_and_nothing_else(cli, table, home):
    cli("run", table)
    kept, cached = snapshot(home / "runs", home / "vintages"), snapshot(home / "cache")
    assert cli.json("prune", "--older-than", 1)["files"] == 0
    assert cli.json("prune", "--dry-run")["files"] == len(cached) > 0
    assert snapshot(home / "cache") == cached

    assert cli.json("prune")["bytes"] == sum(map(len, cached.values()))
    assert snapshot(home / "cache") == {}
    assert snapshot(home / "runs", home / "vintages") == kept
