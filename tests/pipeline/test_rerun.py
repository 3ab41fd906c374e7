import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from publishers import fred_md_file

from ngc_engine.inference import design
from ngc_engine.runs.run import Run


@pytest.fixture
def original(cli, publisher):
    publisher.publish_fred_md("2026-03")
    return cli.json("run", "fred-md", "--vintage", "2026-03", "--draws", 50)


def edit_manifest(run, change):
    path = Path(run["path"], "manifest.json")
    content = json.loads(path.read_text())
    change(content)
    path.write_text(json.dumps(content))


def test_a_rerun_is_identical_needs_no_network_and_leaves_the_original(
    cli, drawing, original, publisher
):
    folder, requests = Path(original["path"]), len(publisher.requests)
    edit_manifest(original, lambda manifest: manifest["versions"].update(numpy="1.0"))
    before = {path: path.read_bytes() for path in folder.iterdir()}
    rerun = cli.json("rerun", folder)

    assert (rerun["identical"], list(rerun["versions"])) == (True, ["numpy"])
    assert len(publisher.requests) == requests
    assert before == {path: path.read_bytes() for path in folder.iterdir()}
    for name in ("edges.csv", "tests.parquet", "panel.parquet", "network.png"):
        assert Path(rerun["path"], name).read_bytes() == before[folder / name]
    assert len(cli.json("runs")["runs"]) == 1


def test_a_rerun_bypasses_the_cache_and_lists_the_edges_that_differ(served, publisher, monkeypatch):
    publisher.publish_fred_md("2026-03")
    original = served.json("run", "fred-md", "--vintage", "2026-03", "--draws", 50)

    def backwards(sample, lags) -> design.Design:
        return design.lagged_design(sample.values[::-1], lags)

    monkeypatch.setattr("ngc_engine.inference.graph.lagged_design", backwards)
    rerun = served.json("rerun", original["run_id"], status=3)
    assert rerun["differences"].keys() == {"statistics", "edges", "other tables"}
    for kind, link in {"lost": ("M2REAL", "INDPRO"), "gained": ("INDPRO", "M2REAL")}.items():
        assert link in [(edge["source"], edge["target"]) for edge in rerun["change"][kind]]

    from prefect.client.orchestration import get_client
    from prefect.client.schemas.sorting import FlowRunSort

    with get_client(sync_client=True) as client:
        (last,) = client.read_flow_runs(sort=FlowRunSort.START_TIME_DESC, limit=1)
    assert last.state.is_failed()
    assert f"differs from {original['run_id']}" in last.state.message


@pytest.mark.parametrize("order", [("2026-02", "2026-03"), ("2026-03", "2026-02")])
def test_a_rerun_shows_its_change_since_the_earlier_vintage(cli, publisher, caplog, order):
    for vintage in order:
        publisher.publish_fred_md(vintage)
        cli("run", "fred-md", "--vintage", vintage, "--procedures", "robust")
    caplog.set_level("INFO")
    copy = Run.open(Path(cli.json("rerun", "fred-md/latest")["path"]))
    assert (copy.change().vintage_before, copy.change().vintage_after) == ("2026-02", "2026-03")
    assert "Change from vintage 2026-02 to 2026-03." in caplog.messages


def test_edits_to_the_settings_and_the_files_are_named(cli, original):
    edit_manifest(original, lambda manifest: manifest["settings"].update(start="2010-01"))
    Path(original["path"], "edges.csv").write_text("source,target\n")
    rerun = cli.json("rerun", original["path"], status=3)
    assert rerun["differences"].keys() >= {"settings", "data", "statistics"}
    assert "edges.csv" in rerun["notices"][0]


def test_a_manifest_alone_is_enough_if_the_publisher_has_the_same_bytes(
    cli, original, publisher, tmp_path, monkeypatch
):
    manifest = shutil.copy(Path(original["path"], "manifest.json"), tmp_path / "sent.json")
    monkeypatch.setenv("NGCFLOW_HOME", str(tmp_path / "elsewhere"))
    rerun = cli.json("rerun", manifest)
    assert rerun["identical"]
    assert "SHA-256 matches" in rerun["notices"][0]

    monkeypatch.setenv("NGCFLOW_HOME", str(tmp_path / "later"))
    publisher.publish_fred_md("2026-03", fred_md_file("2026-03", seed=1))
    assert "could not be fetched again" in cli.refusal("rerun", manifest)


def test_a_table_is_rerun_after_its_file_has_gone(cli, table):
    run = cli.json("run", table, "--draws", 50)
    table.unlink()
    assert "is identical to" in cli("rerun", run["run_id"][:-3])


def test_a_manifest_from_a_newer_format_is_refused(cli, original):
    edit_manifest(original, lambda manifest: manifest.update(format_version=99, novelty=1))
    for command in (["rerun", original["path"]], ["diff", original["path"], original["path"]]):
        assert "format version 99" in cli.refusal(*command)
    assert "Upgrade ngcflow" in cli.json("runs")["unreadable"][0]

    before = Path(original["path"], "manifest.json").read_bytes()
    assert "Upgrade" in cli.refusal("run", "fred-md", "--vintage", "2026-03", "--draws", 50)
    assert Path(original["path"], "manifest.json").read_bytes() == before


def test_diff_separates_changed_links_from_those_of_series_that_came_or_went(cli, table):
    frame = pd.read_csv(table, index_col="date")
    frame["d"] += frame["c"].shift(fill_value=0)
    frame["old"] = frame["e"].shift(fill_value=0) + frame["cause"].to_numpy()[::-1]
    frame.to_csv(table)
    before = cli.json("run", table, "--procedure", "ebh")
    frame["effect"] *= -1
    frame["d"] -= frame["c"].shift(fill_value=0)
    frame.rename(columns={"old": "new"}).to_csv(table)
    after = cli.json("run", table, "--procedure", "ebh")

    change = cli.json("diff", before["run_id"], after["path"])
    kinds = ("gained", "lost", "sign_changed", "with_added_series", "with_removed_series")
    found = {kind: [(e["source"], e["target"]) for e in change[kind]] for kind in kinds}
    assert found == {
        "gained": [],
        "lost": [("c", "d")],
        "sign_changed": [("cause", "effect")],
        "with_added_series": [("e", "new")],
        "with_removed_series": [("e", "old")],
    }
    assert {revision["series"] for revision in change["revisions"]} == {"effect", "d"}
    assert "changed sign" in cli("diff", before["run_id"], after["run_id"])
    assert "Give more of the id" in cli.refusal("diff", "table", "table")
    assert "There is no run '~nothing/a'" in cli.refusal("diff", "~nothing/a", "table")
    shutil.copytree(after["path"], f"{after['path']} - Copy")
    assert cli.json("diff", before["run_id"], after["run_id"]) == change
