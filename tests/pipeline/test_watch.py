"""Watching puts series first, and changes nothing else."""

from pathlib import Path

import pandas as pd
import pytest
from commands import QUICK
from updating import QUICK_TOML

from ngc_engine.network.search import watched_series
from ngc_engine.runs.run import Run
from ngc_engine.settings import Settings


def test_watching_changes_the_page_and_no_result(cli, table, tmp_path):
    assert "Did you mean effect?" in cli.refusal("run", table, "--watch", "efect", *QUICK)
    plain = cli.json("run", table, *QUICK)
    before = Run.open(Path(plain["path"])).manifest
    printed = cli("run", table, "--watch", "effect", "cause", *QUICK, "--verbose")
    after = Run.open(Path(plain["path"]))
    assert "(from the cache)" in printed
    assert printed.index("cause leads it after 1 month") < printed.index("In words")
    assert list(after.manifest.watched) == ["effect", "cause"]
    assert after.is_whole()
    changed = {name for name, sha in after.manifest.outputs.items() if before.outputs[name] != sha}
    assert changed == {"report.html"}
    published = pd.read_csv(table, index_col=0)
    assert after.table("levels").to_numpy() == pytest.approx(published.to_numpy())

    cli("run", table, *QUICK)  # with no watch, the run keeps its own
    assert "Cannot watch 'qqq'" in cli.refusal("run", table, "--watch", "qqq", *QUICK)
    assert Run.open(after.folder).manifest == after.manifest
    fresh = cli.json("run", table, "--watch", "d", "--out", tmp_path / "elsewhere", *QUICK)
    assert (fresh["run_id"], fresh["computed"]) == (plain["run_id"], {})


def test_the_form_puts_watched_series_first_in_the_artifact(served, table, monkeypatch):
    from ngcflow.flows.quick import quick_flow

    shown = []
    monkeypatch.setenv("NGCFLOW_SITE_URL", "https://example.org")
    monkeypatch.setattr(
        "prefect.artifacts.create_markdown_artifact", lambda text, **_: shown.append(text)
    )
    quick_flow(table=str(table), watch=" effect, c ")
    text = shown[0]
    places = ("**effect: ", "report.html#page=effect", "a surprise rise", "**c: ", "leads effect")
    assert sorted(places, key=text.index) == list(places)


def test_an_update_watches_what_is_configured_and_survives_a_lost_series(cli, publisher, home):
    publisher.publish_fred_md("2026-04")
    run = Run.open(Path(cli.json("run", "fred-md", "--vintage", "2026-04", *QUICK)["path"]))
    name = run.table("nodes")["name"][1]
    (home / "ngcflow.toml").write_text(f'{QUICK_TOML}[fred-md]\nwatch = ["{name}", "qqq"]\n')
    cli("update", "fred-md")
    latest = Run.open(run.folder.with_name("latest"))
    assert (latest.manifest.run_id, list(latest.manifest.watched)) == (run.manifest.run_id, [name])
    assert b"Cannot watch" in latest.read("report.html")


def test_fred_md_watches_those_of_its_usual_series_that_were_tested():
    known = dict.fromkeys(["INDPRO", "UNRATE", "PAYEMS", "CPIAUCSL", "GS10"], "")
    usual = ["CPIAUCSL", "PAYEMS", "UNRATE", "INDPRO"]
    assert watched_series(Settings(source="fred-md"), known) == (usual, [])
    assert watched_series(Settings(source="fred-md", targets=("UNRATE",)), known)[0] == ["UNRATE"]
    assert watched_series(Settings(source="sample"), known) == ([], [])
