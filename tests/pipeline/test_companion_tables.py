"""Group arrows, same-period links and the paper's network, wherever a run goes."""

import json
from pathlib import Path

import pandas as pd
from commands import manifest

from ngc_engine import discover, load, open_run

TABLES = ("group_edges", "group_members", "same_period")


def with_twin(table):
    frame = pd.read_csv(table, index_col="date")
    frame["d"] += frame["c"]
    frame.to_csv(table)
    return frame


def test_a_run_publishes_what_the_library_finds_and_reruns_it(cli, table):
    with_twin(table)
    options = {"controls": "e", "skip": "2008-01:2008-06"}
    run = cli.json("run", table, "--controls", "e", "--skip", options["skip"], "--q", 0.01)
    network, opened = discover(load(table), q=0.01, **options), open_run(run["run_id"])
    for name in ("tests", "nodes", *TABLES):
        pd.testing.assert_frame_equal(
            getattr(opened, name), getattr(network, name), check_exact=True
        )
    links = pd.read_csv(Path(run["path"], "same_period.csv"))
    assert links[["first", "second"]].to_numpy().tolist() == [["c", "d"]]
    assert (run["procedure"], run["group_edges"], run["same_period"]) == ("robust", 1, 1)
    assert manifest(run)["findings"]["own_history"].keys() == {"cause", "effect", "c", "d"}
    assert not pd.read_csv(Path(run["path"], "paper_edges.csv"))["paper_only"][0]
    assert cli.json("rerun", run["run_id"])["identical"]

    said = cli.json("calibrate", run["run_id"], "--replications", 3, "--draws", 20)
    tried = {(row["placebo"], row["test"]): row["panels"] for row in said["placebos"]}
    assert (tried["turned", "group_edges"], tried["halves", "same_period"]) == (18, 3)
    assert said["group_edges"][0]["power"] > 0
    assert "of 18 panels" in said["notes"][0]
    assert "no halves placebo of groups: it needs 4 groups" in said["notes"][1]
    assert cli.json("calibrate", run["run_id"], "--replications", 3, "--draws", 20)["cached"]


def test_each_result_can_be_left_out_without_changing_the_rest(cli, table):
    fewer = cli.json("run", table, "--no-group-edges", "--no-same-period", "--procedures", "robust")
    assert not fewer["computed"].keys() & {"bootstrap_draws", "clime_columns", "group_tests"}
    assert (list(fewer["procedures"]), fewer["group_edges"]) == (["robust"], None)
    assert open_run(fewer["run_id"]).same_period is None

    full = cli.json("run", table)
    change = cli.json("diff", fewer["run_id"], full["run_id"])
    assert (change["settings"], change["group_edges"], change["gained"]) == ({}, None, [])
    assert "cause" in cli("run", table, "--procedures", "ebh", "--procedure", "ebh")


def test_diff_and_history_follow_both_tables(cli, table):
    options = ("--q", 0.01, "--draws", 20, "--groups", "cause:Causes", "c:Causes")
    before = cli.json("run", table, *options)
    with_twin(table).iloc[:, ::-1].to_csv(table)
    after = cli.json("run", table, *options)
    change = cli.json("diff", before["run_id"], after["run_id"])
    assert change["same_period"] == {"kept": 0, "gained": [["c", "d"]], "lost": []}
    assert change["group_edges"]["kept"] == 1

    # The first window lacks the skipped months, which is no mistake in a moving window.
    windows = ("--rolling", "--window", 120, "--step", 60, "--skip", "2013")
    folder = Path(cli.json("history", table, *options, *windows)["path"])
    top = pd.read_csv(folder / "group_edges_persistence.csv").iloc[0]
    assert top[["source_group", "target", "found"]].tolist() == ["Causes", "effect", 2]
    top = pd.read_csv(folder / "same_period_persistence.csv").iloc[0]
    assert top[["first", "second", "found"]].tolist() == ["c", "d", 2]
    assert json.loads((folder / "history.json").read_text())["skipped"] == {}
    assert "outside the data" in cli.refusal("run", table, "--skip", "2030")
