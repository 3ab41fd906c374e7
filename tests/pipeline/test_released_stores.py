"""What users stored with a release opens whole, and reruns as it was, in every later one."""

import json
import tarfile
from pathlib import Path

import pandas as pd
import pytest
from markupsafe import escape
from record_release import arithmetic

from ngc_engine import months, open_run
from ngc_engine.network.result import table_of
from ngc_engine.runs.comparison import fingerprints
from ngc_engine.runs.manifest import analysis_choices
from ngc_engine.runs.run import Run
from ngc_engine.settings import BASELINE, Scope, Settings

pytestmark = pytest.mark.slow
RELEASES = sorted(Path(__file__).with_name("releases").iterdir())
NOT_OF_THE_NETWORK = {"panel", "levels", "paper_edges"}


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def store(release, home):
    with tarfile.open(release / "store.tar.xz") as archive:
        archive.extractall(home, filter="data")
    return home


@pytest.fixture
def exact(release):
    """What the release's own code gives for each run, if it is known for a machine like this."""
    recorded = json.loads((release / "exact.json").read_text())
    return recorded["fingerprints"] if recorded["arithmetic"] == arithmetic() else None


def fingerprints_of(run, like):
    return fingerprints(like.settings, run.table("panel"), run.network(), like.test_columns)


def stored_runs(store):
    manifests = store.glob("runs/*/*/manifest.json")
    return sorted(path.parent for path in manifests if path.parent.name != "latest")


def contents(folders):
    return {path: path.read_bytes() for folder in folders for path in folder.iterdir()}


def assert_holds(today, recorded):
    """A later release may add keys, at any depth."""
    if isinstance(recorded, dict):
        for key, value in recorded.items():
            assert_holds(today[key], value)
    else:
        assert today == recorded


def test_every_run_lists_and_diffs(cli, store):
    listed = cli.json("runs")
    assert listed["unreadable"] == []
    assert sorted(Path(run["path"]) for run in listed["runs"]) == stored_runs(store)
    assert cli.json("vintages", "verify")["problems"] == []
    for folder in stored_runs(store):
        change = cli.json("diff", folder.name, folder)
        assert change["kept"] == len(pd.read_csv(folder / "edges.csv"))

    recorded = json.loads((store / "runs/fred-md/latest/change.json").read_text())
    change = cli.json("diff", "fred-md-2026-03", "fred-md/latest")
    assert recorded["kept"] > 0
    assert_holds(change, recorded)


def test_every_run_opens_with_all_that_it_stored(cli, store):
    for folder in stored_runs(store):
        network = open_run(folder)
        for stored in folder.glob("*.parquet"):
            if stored.stem not in NOT_OF_THE_NETWORK:
                old = pd.read_parquet(stored)
                pd.testing.assert_frame_equal(table_of(network, stored.stem)[old.columns], old)
        assert network.procedure in network.summary()


def test_the_stored_tables_still_give_their_fingerprints(store):
    """No arithmetic is involved, so this holds on any machine."""
    for run in map(Run.open, stored_runs(store)):
        assert fingerprints_of(run, run.manifest) == run.manifest.fingerprints


def test_a_later_analysis_keeps_what_was_attached_before(cli, store):
    folder = (store / "runs/fred-md/latest").resolve()
    sections = [json.loads(path.read_text()) for path in folder.glob("*.section.json")]
    before = contents([folder])
    cli("calibrate", folder, "--replications", 2, "--procedures", "robust")
    rewritten = {path.name for path, old in before.items() if path.read_bytes() != old}
    assert rewritten == {"manifest.json", "report.html"}
    for section in sections:
        assert str(escape(section["lead"])) in (folder / "report.html").read_text()


def test_every_run_reruns_with_the_same_tables(cli, store, exact):
    before = contents(stored_runs(store))
    for folder in stored_runs(store):
        rerun = cli.json("rerun", folder.name, status=(0, 3))
        if exact:
            original, again = Run.open(folder).manifest, Run.open(Path(rerun["path"]))
            assert fingerprints_of(again, original) == exact[folder.name]
            assert rerun["identical"] == (original.fingerprints == exact[folder.name])
        same_bits = True
        for stored in set(folder.glob("*.parquet")) - {folder / "nodes.parquet"}:  # mostly words
            old = pd.read_parquet(stored)
            new = pd.read_parquet(Path(rerun["path"], stored.name))[old.columns]
            pd.testing.assert_frame_equal(new, old, rtol=1e-9, atol=1e-12)
            same_bits &= new.equals(old)
        # Only another processor's last digits may stand between a rerun and its original.
        assert rerun["differences"].keys() <= {"data", "statistics", "other tables"}
        assert rerun["identical"] == same_bits
    assert contents(stored_runs(store)) == before


@pytest.mark.parametrize("release", RELEASES[2:], ids=lambda folder: folder.name)
def test_a_forecast_its_revision_changes_and_spillovers_are_repeated(cli, store, exact):
    folder = (store / "runs/fred-md/latest").resolve()
    patterns = ("forecast*.csv", "changes*.csv", "spillovers*.csv")
    stored = {path: pd.read_csv(path) for each in patterns for path in folder.glob(each)}
    assert len(stored[folder / "forecast_revision.csv"]) > 0
    assert len(pd.read_csv(folder / "leads.csv")) > 0
    for path in stored:
        path.unlink()

    cli("forecast", folder, "--horizon", 3, "--backtest", 24)
    cli("changes", folder, "--at", "2016-01")
    cli("spillovers", folder)
    closeness = {"check_exact": True} if exact else {"rtol": 1e-9, "atol": 1e-12}
    for path, old in stored.items():
        pd.testing.assert_frame_equal(pd.read_csv(path)[old.columns], old, **closeness)


@pytest.mark.parametrize("source", ["fred-md", "fred-qd"])
def test_updates_carry_on_with_the_same_method(cli, store, publisher, monkeypatch, source):
    monkeypatch.setattr(months, "current", lambda: "2026-08")
    previous = json.loads((store / "runs" / source / "latest/manifest.json").read_text())
    vintage = months.shifted(previous["vintage"], 3 if source == "fred-qd" else 1)
    getattr(publisher, f"publish_{source.replace('-', '_')}")(vintage)

    ((run,),) = (update["published"] for update in cli.json("update", source)["updates"])
    change = json.loads(Path(run["path"], "change.json").read_text())
    assert (run["vintage"], run["procedure"]) == (vintage, previous["findings"]["procedure"])
    assert (change["before"], change["settings"]) == (previous["run_id"], {})
    assert (store / "runs" / source / "latest").resolve() == Path(run["path"])
    assert previous["run_id"] in (store / "runs" / source / "index.html").read_text()


def test_a_calibrated_run_can_be_calibrated_again_and_still_reruns(cli, store):
    (calibration,) = store.glob("runs/*/*/calibration.json")
    folder = calibration.parent
    verdict = cli.json("rerun", folder, status=(0, 3))["differences"]
    stored = json.loads(calibration.read_text())["results"]

    again = cli.json("calibrate", folder, "--replications", 10)["calibration"]
    assert [row["arrows"] for row in again] == [round(row["arrows"], 1) for row in stored]
    assert cli.json("rerun", folder, status=(0, 3))["differences"] == verdict


def test_the_baseline_covers_every_setting_and_keeps_the_first_releases_defaults():
    interface = json.loads((RELEASES[0] / "interface.json").read_text())
    first = Settings(**interface["form values"]["network/run"]["settings"])
    assert BASELINE.keys() == analysis_choices(Settings()).keys() | Scope.model_fields.keys()
    named = {k: v for k, v in analysis_choices(first).items() if k in first.model_fields_set}
    assert named.items() <= BASELINE.items()


@pytest.mark.parametrize("release", RELEASES[:1], ids=lambda folder: folder.name)
def test_a_running_series_switches_method_as_its_notice_says(cli, store, publisher, monkeypatch):
    monkeypatch.setattr(months, "current", lambda: "2026-08")
    publisher.publish_fred_md("2026-04")
    (notice,) = (n for n in cli.json("update", "fred-md")["updates"][0]["notices"] if "switch" in n)
    lines = notice.rpartition(": ")[2].replace(", ", "\n")
    with (store / "ngcflow.toml").open("a") as configuration:
        configuration.write(f"[fred-md]\n{lines}\n")

    publisher.publish_fred_md("2026-05")
    (update,) = cli.json("update", "fred-md")["updates"]
    assert update["published"][0]["procedure"] == "robust"
    assert not [text for text in update["notices"] if "switch" in text]
    assert "not news about the data" in cli("diff", "fred-md-2026-04", "fred-md/latest")
