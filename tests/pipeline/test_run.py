import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from commands import manifest
from publishers import API_KEY, fred_md_levels

from ngc_engine import discover
from ngc_engine.data.sources.registry import source_name
from ngc_engine.settings import Settings


def links(run):
    edges = pd.read_parquet(Path(run["path"], "edges.parquet"))
    return set(zip(edges["source"], edges["target"], strict=True))


def test_help_imports_nothing_heavy():
    script = """
import sys
from ngcflow.cli.main import app
for command in ([], ["run"], ["history"], ["simulate"], ["vintages", "add"]):
    app([*command, "--help"], standalone_mode=False)
sys.exit(" ".join({"prefect", "numba", "pandas", "numpy"} & sys.modules.keys()) or None)
"""
    finished = subprocess.run([sys.executable, "-P", "-c", script], capture_output=True, text=True)
    assert (finished.returncode, finished.stderr) == (0, "")
    assert "--clime-penalty" in finished.stdout


def test_the_help_shows_the_usual_dozen_first_and_groups_the_rest(cli):
    _, _, first, *others = cli("run", "--help").split("╭")
    usual = "watch add vintage start end last series codes q lags procedure out verbose json help"
    assert re.findall(r"(?m)^│ --(\S+)", first) == usual.split()
    assert max(len(re.findall(r"(?m)^│ --", panel)) for panel in others) < 12


def test_an_unreachable_server_is_named_without_its_password(served, publisher):
    from ngcflow.deployments.server import using_server

    publisher.stop()
    with using_server(f"{publisher.url.replace('//', '//me:hunter2@')}/api"):
        message = served.refusal("run", "sample")
    assert f"{publisher.url}/api" in message
    assert "hunter2" not in message


def test_each_setting_redoes_only_the_steps_that_depend_on_it(cli, table):
    first = cli.json("run", table)
    assert not first["cached"]
    assert (first["series"], first["observations"]) == (5, 180)
    assert ("cause", "effect") in links(first)
    assert ("effect", "cause") not in links(first)

    again = cli.json("run", table)
    assert (again["cached"], again["run_id"]) == (True, first["run_id"])

    other_q = cli.json("run", table, "--q", "0.2")
    of_the_leads = {"described_leads", "leads_behind", "sizes_of", "checks_within"}
    assert other_q["computed"].keys() - of_the_leads == {"main_lead_steps"}
    assert other_q["run_id"] != first["run_id"]
    other_headline = cli.json("run", table, "--procedure", "ebh")
    assert other_headline["computed"].keys() == {"effects_in_var", "joined"}

    other_seed = cli.json("run", table, "--seed", "1")
    assert other_seed["computed"].keys() == {"bootstrap_draws", "add_tails"}

    table.write_text("".join(table.read_text().splitlines(keepends=True)[:-1]))
    assert cli.json("run", table)["computed"].keys() == first["computed"].keys()


@pytest.mark.parametrize("method", [{"lags": 2, "preset": "paper"}, {"procedure": "robust"}])
def test_the_flow_gives_the_numbers_of_discover_on_any_number_of_workers(
    served, method, monkeypatch, tmp_path
):
    options = [word for name, value in method.items() for word in (f"--{name}", value)]
    runs = []
    for workers in (1, 3):
        monkeypatch.setenv("NGCFLOW_HOME", str(tmp_path / str(workers)))
        size = ("--simulated-series", 100, "--simulated-periods", 120, "--draws", 110)
        runs.append(served.json("run", "simulated", *size, *options, "--workers", workers))
    assert runs[0]["computed"]["lasso_rows"] > 1
    assert runs[0]["computed"]["bootstrap_draws"] > 1
    assert manifest(runs[0])["fingerprints"] == manifest(runs[1])["fingerprints"]

    network = discover(pd.read_parquet(Path(runs[0]["path"], "panel.parquet")), draws=110, **method)
    tests = pd.read_parquet(Path(runs[0]["path"], "tests.parquet"))
    pd.testing.assert_frame_equal(tests[network.tests.columns], network.tests, check_exact=True)
    assert runs[0]["threshold"] == network.threshold


def test_simulated_data_are_scored_against_their_truth(cli):
    run = cli.json("run", "simulated", "--simulated-series", 30, "--draws", 50, "--q", 0.1)
    assert run["against_truth"]["bootstrap"]["power"] > 0.7
    assert run["against_truth"]["bootstrap"]["false_discovery_proportion"] < 0.3


def test_lists_follow_one_flag_and_names_print_as_typed(cli, table, tmp_path):
    table.write_text(table.read_text().replace("cause", "[red]c\x1b[2J", 1))
    chosen = ("--sources", "[red]c\x1b[2J", "c", "--targets", "effect")
    printed = cli("run", table, *chosen, "--lags", "auto", "--out", "site")

    assert "[red]c\\x1b[2J" in printed
    (folder,) = tmp_path.glob("site/table-mine/table-*")
    assert len(pd.read_parquet(folder / "tests.parquet")) == 2
    assert [run["path"] for run in cli.json("runs")["runs"]] == [str(folder)]

    (tmp_path / "site").rename(tmp_path / "moved")
    assert cli.json("run", table, *chosen, "--lags", "auto", "--out", "moved")["cached"]
    assert [run["run_id"] for run in cli.json("runs")["runs"]] == [folder.name]


def test_only_one_tables_own_earlier_content_counts_as_its_previous_vintage(cli, table, tmp_path):
    frame, quick = pd.read_csv(table), ("--draws", 10)
    (tmp_path / "other").mkdir()
    for folder in (tmp_path, tmp_path / "other"):
        with pd.ExcelWriter(folder / "цены.xlsx") as book:
            frame[:120].to_excel(book, sheet_name="old", index=False)
            frame[: 180 if folder == tmp_path else 170].to_excel(
                book, sheet_name="new", index=False
            )
    assert cli.json("run", "цены.xlsx", "--sheet", "old", *quick)["vintage"] == "2009-12"
    assert cli.json("run", "other/цены.xlsx", "--sheet", "new", *quick)["vintage"] == "2014-02"
    run = cli.json("run", "цены.xlsx", "--sheet", "new", *quick)
    assert run["vintage"] == "2014-12"
    assert "change.json" not in manifest(run)["outputs"]
    assert run["source"] != source_name(Settings(source="物价.xlsx"))


@pytest.mark.parametrize(
    ("arguments", "culprit"),
    [
        (["--q", "1"], "q cannot be '1'"),
        (["--draws", "100001"], "100000"),
        (["--lags", "many"], "lags cannot be 'many'"),
        (["--start", "2040-01"], "2040-01 is outside the data"),
        (["--sources", "nothing"], "nothing"),
        (["--lags", "2000"], "5,000"),
    ],
)
def test_a_mistake_is_named_and_publishes_nothing(cli, table, home, arguments, culprit):
    assert culprit in cli.refusal("run", table, *arguments)
    assert not list(home.glob("runs/*/*"))


@pytest.mark.parametrize(
    ("arguments", "vintage", "link"),
    [
        (["fred-md"], "2026-03", ("M2REAL", "INDPRO")),
        (["fred-qd"], "2026-03", ("GDPC1", "PCECC96")),
        (["uk-hpi", "--areas", "Camden", "Hackney", "Fife"], "2021-09", None),
    ],
)
def test_a_publisher_is_needed_only_once(cli, publisher, arguments, vintage, link):
    publisher.publish_fred_md("2026-03")
    publisher.publish_fred_qd("2026-03")
    publisher.publish_uk_hpi("2021-09")
    run = cli.json("run", *arguments, "--vintage", vintage)
    assert run["vintage"] == vintage
    assert link in links(run) if link else run["computed"]["seasonal_adjustment"] == 4

    publisher.stop()
    other = cli.json("run", *arguments, "--vintage", vintage, "--lags", 2)
    assert "seasonal_adjustment" not in other["computed"]
    assert "prepare_panel" not in other["computed"]


def test_the_fred_key_comes_from_a_secret_block_and_is_kept_nowhere(served, publisher, home):
    from prefect.blocks.system import Secret
    from prefect.client.orchestration import get_client

    levels = fred_md_levels("2026-03")
    for name in levels:
        publisher.publish_series(name, levels[name])
    arguments = ("run", "fred", "--series", "M2REAL:5", "INDPRO:5", "--vintage", "2026-03-15")
    assert "FRED_API_KEY" in served.refusal(*arguments)

    Secret(value=API_KEY).save("fred-api-key")
    try:
        assert ("M2REAL", "INDPRO") in links(served.json(*arguments))
    finally:
        Secret.delete("fred-api-key")
    assert not [f for f in home.rglob("*") if f.is_file() and API_KEY.encode() in f.read_bytes()]
    with get_client(sync_client=True) as client:
        assert API_KEY not in repr([run.model_dump() for run in client.read_flow_runs()])


def test_the_papers_macroeconomic_application(cli, real_data):
    file = real_data / "fred-md" / "2019-06-with-128-series.csv"
    window = ("--start", "1999-06", "--end", "2019-05")
    arrows = ("--procedures", "bootstrap", "--no-leads", "--no-group-edges", "--no-same-period")
    run = cli.json("run", "fred-md", "--file", file, *window, "--preset", "paper", *arrows)

    assert (run["series"], run["observations"], round(run["threshold"], 2)) == (128, 240, 4.41)
    nodes = pd.read_csv(Path(run["path"], "nodes.csv"))
    prices = set(nodes.loc[nodes["group"].str.contains("Prices"), "name"])
    for driver in ("M2REAL", "OILPRICEx"):
        assert len({target for source, target in links(run) if source == driver} & prices) >= 4
