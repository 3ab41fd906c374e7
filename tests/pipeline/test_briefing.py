"""The briefing, the questions that follow it, and a team that shares it."""

import html
import json
import re
from pathlib import Path
from unittest.mock import patch

import openpyxl
import pandas as pd
import pytest
from commands import QUICK, commands_in
from publishers import Publisher
from updating import QUICK_TOML

from ngc_engine.errors import InputError
from ngc_engine.runs.run import Run
from ngcflow.tasks import artifacts

MONTHLY = QUICK_TOML.replace("brief = false\n", "") + (
    '[fred-md]\nforecast = { backtest = 12, chances = ["unemployment>20"] }\n'
    'study = [{ source = "M2REAL", targets = "production" }]\n'
    'scenario = [{ name = "Less money", assume = "M2REAL=-1%" }]\n'
)


@pytest.fixture(scope="module")
def team(tmp_path_factory):
    """A store in which updates have published two months of a new series."""
    folder = tmp_path_factory.mktemp("team")
    with (
        pytest.MonkeyPatch.context() as changed,
        Publisher() as publisher,
        commands_in(folder) as cli,
    ):
        publisher.point_at(changed)
        changed.setattr("ngc_engine.months.current", lambda: "2026-05")
        (folder / "store").mkdir()
        (folder / "store/ngcflow.toml").write_text(MONTHLY)
        for vintage in ("2026-03", "2026-04"):
            publisher.publish_fred_md(vintage)
            cli("update", "fred-md")
    return folder / "store"


@pytest.fixture
def monthly(team, cli, publisher, monkeypatch):
    monkeypatch.setenv("NGCFLOW_HOME", str(team))
    monkeypatch.setattr("ngc_engine.months.current", lambda: "2026-05")
    publisher.publish_fred_md("2026-04")
    return Run.open((team / "runs/fred-md/latest").resolve())


def page_of(folder):
    return html.unescape(Path(folder, "report.html").read_text())


def test_a_briefing_is_short_and_has_forecasts_and_a_workbook(cli, table):
    printed = cli("brief", table, "--watch", "effect", *QUICK)
    assert len(printed.splitlines()) <= 40
    assert re.search(r"effect: .* in 2014-12.*heading for .* by 2015-12", printed)
    assert "Main leaders: cause (after 1 month" in printed
    book = openpyxl.load_workbook(re.search(r"Excel +(.+)", printed)[1])
    assert [cell.value for cell in book["main_leads"][2]][:2] == ["cause", "effect"]
    assert book["forecast"].max_row == 1 + 5 * 12
    assert cli.json("brief", table, "--watch", "effect", *QUICK)["cached"]


def test_a_table_with_no_link_gets_a_briefing_that_says_so(cli, table):
    printed = cli("brief", table, "--exclude", "cause", "--q", 0.001, *QUICK)
    assert "No link stands out among 4 series" in printed


def test_a_new_series_publishes_the_briefing_with_its_studies_and_scenarios(monthly):
    assert monthly.manifest.settings.last == 480
    assert json.loads(monthly.read("forecast.json"))["settings"]["window"] == 240
    assert "heading for" in monthly.manifest.brief[0]
    assert monthly.manifest.brief[-1].startswith("Since vintage 2026-03")
    sheets = openpyxl.load_workbook(monthly.folder / "briefing.xlsx").sheetnames
    assert {"main_leads", "forecast", "scenarios"} <= set(sheets)
    assert any(name.startswith("study_M2REAL_INDPRO") for name in sheets)
    remarks = json.loads(monthly.read("forecast.section.json"))["remarks"]["UNRATE"]
    for words in ("New data account for", "the chance of being above 20%", "In the backtest"):
        assert words in " ".join(remarks)


def test_a_series_that_began_without_briefings_is_told_how_to_switch(cli, updates, publisher, home):
    (home / "ngcflow.toml").write_text(QUICK_TOML.replace("brief = false\n", ""))
    publisher.publish_fred_md("2026-04")
    [update] = cli.json("update", "fred-md")["updates"]
    assert update["notices"][-1].endswith("in ngcflow.toml: brief = true")
    assert Run.open(Path(update["published"][0]["path"])).manifest.settings.last is None


def test_nobodys_own_run_replaces_what_an_update_published(cli, monthly):
    before = monthly.manifest
    watched = cli.json("run", "fred-md", "--last", 480, "--watch", "HOUST", *QUICK)
    assert list(Run.open(Path(watched["path"])).manifest.watched) == ["HOUST"]
    assert "watch HOUST" in (monthly.folder.parents[1] / "index.html").read_text()
    shorter = cli.json("forecast", "fred-md/latest", "--horizon", 2, "--backtest", 0)
    assert len(pd.read_csv(Path(shorter["path"], "forecast.csv"))) == 2 * 8
    experiment = cli.json("run", "fred-md", "--last", 480, "--lags", 2, *QUICK)
    assert Run.open(monthly.folder).manifest == before
    assert monthly.is_whole()

    first, others = (monthly.folder.parents[1] / "index.html").read_text().split("Other runs of")
    assert set(re.findall(r'href="fred-md/([\w-]+)/report', first)) == {before.run_id}
    assert re.search(rf"{experiment['run_id']}/report.html.*lags 2", others)
    assert re.search(rf"{watched['run_id']}/report.html.*watch HOUST", others)


def test_studies_and_scenarios_only_add_to_a_run(cli, monthly, tmp_path):
    from ngcflow.flows.quick import scenario_form, study_form

    studied = study_form("M2REAL", "inflation; unemployment", run=f" {monthly.manifest.run_id} ")
    scenario_form("M2REAL=+1%, unemployment=2026-06:20,2026-09:21", name="=Less money")
    said = cli("scenario", "fred-md/latest", "M2REAL=-2%", "--name", "Less money")
    assert "not the effect of a policy" in said
    after = Run.open(monthly.folder)
    changed = {n for n, sha in monthly.manifest.outputs.items() if after.manifest.outputs[n] != sha}
    assert changed == {"report.html", "briefing.xlsx"}
    assert after.manifest.brief == monthly.manifest.brief
    page, name = page_of(after.folder), studied.section.name
    assert f'<section id="{name}"' in page
    assert page.count(f'"section":"{name}"') == 3  # on the pages of its three series
    assert "The scenarios, side by side" in page
    headings = [
        c.value for c in openpyxl.load_workbook(after.folder / "briefing.xlsx")["scenarios"][1]
    ]
    assert headings[-3:] == ["If: Less money", "If: =Less money", "If: Less money (again)"]
    assert openpyxl.load_workbook(after.folder / f"{name}.xlsx")["Study"]["C3"].value == 1
    explained = pd.read_excel(after.folder / "briefing.xlsx", "Columns")
    assert explained["meaning"].notna().all()
    exported = cli.json("export", "fred-md/latest", "--to", tmp_path / "export")
    assert {"network.png", f"{name}.tex"} <= {p.name for p in Path(exported["figures"]).iterdir()}


def test_an_update_with_nothing_new_still_shows_the_briefing(cli, monthly, monkeypatch):
    monkeypatch.setenv("NGCFLOW_SITE_URL", "https://example.org")
    cli("update", "fred-md")
    text = artifacts.artifacts.create_markdown_artifact.call_args[0][0]
    for words in ("/report.html", "/briefing.xlsx", "/network.png", "CPI for all items: "):
        assert words in text


def test_remedies_in_the_ui_name_fields_and_deployments(cli):
    from ngcflow.flows.quick import briefing_form

    told = (
        "If it is right, run: ngcflow update fred-md --accept --vintage 2026-04\nOr use --vintage."
    )
    with patch.object(artifacts, "_fields_of_this_form", lambda: {"vintage"}):
        assert artifacts.for_forms(told) == (
            "If it is right, run: the deployment update/fred-md, with [Vintage] 2026-04 and "
            "[Accept] ticked\nOr use [Vintage]."
        )
    with pytest.raises(InputError, match=r"no file 'a b.csv' .* Correct \[Table\]"):
        briefing_form(table='"a b.csv" ')
