import csv
import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from method import literal
from pictures import pictures

from ngc_engine import discover
from ngc_engine.data.designs import simulate
from ngc_engine.inference import graph
from ngc_engine.settings import Method
from ngc_engine.settings.analyses import Scenario
from ngc_engine.simulation.experiment import performance_rows, rules_for
from ngc_engine.simulation.scoring import replicate, summarise

pytestmark = pytest.mark.slow


def test_simulate_resumes_and_gives_the_numbers_of_one_unbroken_loop(cli):
    command = "simulate", "--series", 12, "--order", 2, "--q", 0.1, "--draws", 20, "--replications"
    assert "fdr_se" in cli(*command, 10, "--workers", 1)
    record = cli.json(*command, 25, "--workers", 2)
    assert record["computed"] == {"replications": 2}

    method, draw = Method(lags=2, q=0.1, draws=20), partial(simulate, Scenario(series=12, order=2))
    rules = rules_for(method)
    scores = replicate(draw, ~np.eye(12, dtype=bool), method, rules, range(25))
    assert record["simulation"] == performance_rows(summarise([scores], rules))
    assert (
        pd.read_csv(Path(record["path"], "simulation.csv")).to_dict("records")
        == record["simulation"]
    )


@pictures(drawn=False)
def test_a_run_matches_discover_and_calibrate_adds_to_its_report(cli, tmp_path):
    pd.DataFrame(literal.panel(series=40)).add_prefix("s").to_csv(tmp_path / "a.csv", index=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(graph, "_ROWS_A_TASK", 16)
        run = cli.json("run", "a.csv", "--q", 0.1, "--draws", 120, "--procedure", "robust")
    assert run["computed"]["robust_tests"] == 4
    folder = Path(run["path"])
    expected = discover(pd.read_parquet(folder / "panel.parquet"), q=0.1, procedure="robust").tests
    tests = pd.read_parquet(folder / "tests.parquet")
    pd.testing.assert_frame_equal(tests[expected.columns], expected, check_exact=True)
    assert 'id="calibration"' not in (folder / "report.html").read_text()

    record = cli.json("calibrate", run["run_id"], "--replications", 12, "--draws", 20)
    saved = json.loads((folder / "calibration.json").read_text())
    assert (saved["replications"], saved["draws"]) == (12, 20)
    assert saved["true_links"] > 100
    robust = record["calibration"][-1]
    assert (robust["procedure"], robust["q"]) == ("robust", 0.1)
    assert robust["fdr"] == round(100 * saved["results"][-1]["fdr"], 1)
    assert 2 < robust["fdr"] < 12
    assert robust["power"] > 50
    assert 'id="calibration"' in (folder / "report.html").read_text()


def test_reproduce_tables(cli):
    record = cli.json("reproduce", "tables", "--max-series", 50, "--replications", 1)
    with Path(record["path"], "cells.csv").open() as stream:
        assert len(list(csv.DictReader(stream))) == len(record["cells"]) == 12 * 4 + 16
    first = record["averages"][0]
    assert (first["errors"], first["procedure"]) == ("normal", "asymptotic")
    assert first["power"] == pytest.approx(first["paper_power"], abs=3)


def test_reproduce_stability(cli, tmp_path):
    record = cli.json("reproduce", "stability", "--replications", 120, "--out", "results")
    lasso, adaptive, loose, strict = record["stability"]
    assert lasso["false_most"] > max(adaptive["false_most"], loose["false_most"])
    assert strict["false_mean"] < loose["false_mean"] < lasso["false_mean"]
    assert loose["true_least"] > adaptive["true_least"]
    [figure] = (tmp_path / "results").glob("experiments/*/stability.png")
    assert figure.read_bytes().startswith(b"\x89PNG")


def test_reproduce_robust(cli):
    rows = cli.json("reproduce", "robust", "--max-series", 50, "--replications", 1)["robust"]
    power = {row["design"]: row["power"] for row in rows if row["procedure"] == "robust"}
    assert power["VAR(2), N=50"] > 80
    assert power["no arrows, Toeplitz, N=50"] is None


def test_reproduce_macro(cli, paper_file):
    rows = {r["finding"]: r for r in cli.json("reproduce", "macro", "--file", paper_file)["macro"]}
    for finding in ("series", "months", "bootstrap threshold", "arrows from OILPRICEx to Prices"):
        assert rows[finding]["clime_0.1"] == rows[finding]["paper"]


def test_reproduce_housing(cli, real_data):
    files = (
        *("--file", real_data / "uk-hpi" / "Average-prices-2023-01.csv"),
        *("--cpi-file", real_data / "ons" / "d7bt-2024-02-14.csv"),
    )
    rows = cli.json("reproduce", "housing", *files, "--seasonal", "stl")["housing"]
    assert [row["clime_0.1"] for row in rows[:2]] == [86, 209]
    assert rows[-2]["clime_0.1"] >= rows[-1]["clime_0.1"] > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("simulate --root 0.9", "--root does not apply to --coefficients band"),
        ("simulate --series 3000 --lags 2", "limit of 5,000"),
        ("simulate --replications 0", "replications cannot be '0'"),
        ("reproduce everything", "Choose: tables, stability"),
        ("reproduce macro --replications 3", "--replications does not apply to macro"),
        ("calibrate nothing", "There is no run 'nothing'"),
    ],
)
def test_mistakes_get_a_message(cli, arguments, message):
    assert message in cli.refusal(*arguments.split())
