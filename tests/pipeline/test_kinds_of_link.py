"""One set of checks that every kind of link passes, wherever a run goes."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from commands import commands_in, manifest

from ngc_engine import discover, load, open_run
from ngc_engine.network import KINDS, OPTIONAL_KINDS
from ngc_engine.network.result import table_of
from ngc_engine.report.page.explorer import Earlier, records
from ngc_engine.runs.run import Run

every_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
METHOD = {"q": 0.01, "controls": "e", "skip": "2008-01:2008-06", "procedure": "robust"}
GROUPS = {"cause": "Causes", "c": "Causes", "x": "Late"}
# For each kind: a link of both tables, one that only the second has, and one with its new series.
PLANTED = {
    "group_edges": [("Causes", "effect"), ("Causes", "f"), ("Late", "g")],
    "same_period": [("c", "d"), ("effect", "f"), ("d", "x")],
}
DIRECTED = [("cause", "effect"), ("cause", "f"), ("x", "g")]


def planted(kind):
    return PLANTED.get(kind.name, DIRECTED)


def frame(is_later):
    names = ["cause", "effect", "c", "d", "e", "f", "g", "x"]
    dates = pd.date_range("2000-01", periods=240, freq="MS", name="date")
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(240, 8)), dates, names)
    data["effect"] += 0.8 * data["cause"].shift(fill_value=0)
    data["d"] += data["c"]
    if not is_later:
        return data.drop(columns="x")
    data["f"] += data["effect"]
    data["g"] += 0.8 * data["x"].shift(fill_value=0)
    data["d"] += data["x"]
    return data.iloc[:, ::-1]  # the order of the columns is no change


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kinds")
    table = folder / "table.csv"
    options = [table, "--procedures", "robust", "--draws", 20]
    options += [word for name, value in METHOD.items() for word in (f"--{name}", value)]
    grouped = ["--groups", *(f"{name}:{group}" for name, group in GROUPS.items())]
    with commands_in(folder) as cli:
        frame(False).to_csv(table)
        before = cli.json("run", *options, *grouped[:-1])
        frame(True).to_csv(table)
        after = cli.json("run", *options, *grouped)
        windows = ("--rolling", "--window", 120, "--step", 60, "--skip", "2018")
        trial = ("calibrate", after["run_id"], "--replications", 3, "--draws", 20)
        without = [f"--no-{kind.name.replace('_', '-')}" for kind in OPTIONAL_KINDS]
        fewer = cli.json("run", *options, *grouped, *without)
        return SimpleNamespace(
            before=before,
            after=after,
            printed=cli("run", *options, *grouped, "--verbose"),
            library=discover(load(table), groups=GROUPS, **METHOD),
            briefing=cli("leads", after["run_id"], "G"),
            briefed=cli.json("leads", after["run_id"], "g"),
            refusals=[
                cli.refusal("leads", after["run_id"], "efect"),
                cli.refusal("leads", fewer["run_id"], "g"),
            ],
            rerun=cli.json("rerun", after["run_id"]),
            diff=cli.json("diff", before["run_id"], after["run_id"]),
            # The first window lacks skipped months, which is no mistake in a moving window.
            history=cli.json("history", *options, *grouped, *windows),
            calibrations=[cli.json(*trial), cli.json(*trial)],
            fewer=fewer,
            diff_from_fewer=cli.json("diff", fewer["run_id"], after["run_id"]),
        )


def opened(record):
    return Run.open(Path(record["path"]))


@every_kind
def test_a_run_publishes_what_the_library_finds(made, kind):
    network = open_run(made.after["path"])
    for name in ("tests", "nodes", *kind.tables):
        stored, fresh = table_of(network, name), table_of(made.library, name)
        pd.testing.assert_frame_equal(stored, fresh, check_exact=True)
    table = pd.read_csv(Path(made.after["path"], f"{kind.name}.csv"))
    assert made.after[kind.name] == len(table)
    assert table["q_value"].max() <= METHOD["q"]
    assert "e" not in table[list(kind.ends)].to_numpy()
    assert opened(made.after).links()[kind.name].marks(planted(kind)).tolist() == [1, 1, 1]
    assert f"Strongest {kind.plural}" in made.printed


@every_kind
def test_a_rerun_compares_its_tables(made, kind):
    assert made.rerun["identical"]
    assert "e" not in manifest(made.after)["findings"]["own_history"]
    assert manifest(made.after)["fingerprints"].keys() >= set(kind.tables)


@every_kind
def test_a_diff_counts_only_links_that_both_runs_tested(made, kind):
    change = made.diff[kind.name] if kind in OPTIONAL_KINDS else made.diff
    gained = [
        tuple(link) if kind in OPTIONAL_KINDS else (link["source"], link["target"])
        for link in change["gained"]
    ]
    indirect = [("d", "g")] * (kind.name == "leads")  # both carry x
    assert (change["kept"], change["lost"], gained) == (1, [], [planted(kind)[1], *indirect])


@every_kind
def test_the_record_tells_not_found_from_not_tested(made, kind):
    earlier = [Earlier.of(opened(run)) for run in (made.before, made.after)]
    assert records(earlier, kind.name, planted(kind)) == ["++", "0+", " +"]


@every_kind
def test_a_history_follows_it(made, kind):
    folder = Path(made.history["path"])
    table = pd.read_csv(folder / f"{kind.name}_persistence.csv".removeprefix("edges_"))
    assert table.set_index(list(kind.ends)).loc[planted(kind)[0], "found"] == 3
    assert json.loads((folder / "history.json").read_text())["skipped"] == {}


@every_kind
def test_a_calibration_has_its_placebos(made, kind):
    first, again = made.calibrations
    tried = {(row["placebo"], row["test"]): row["panels"] for row in first["placebos"]}
    test = kind.name if kind in OPTIONAL_KINDS else "robust"
    assert (tried["turned", test], tried["halves", test]) == (18, 3)
    assert first["group_edges"][0]["power"] > 0
    assert "of 18 panels" in first["notes"][0]
    assert again["cached"]


@every_kind
def test_the_indexes_count_it(made, kind):
    source = Path(made.after["path"]).parent
    assert f"{made.after[kind.name]} {kind.plural}" in (source / "index.html").read_text()


@pytest.mark.parametrize("kind", OPTIONAL_KINDS, ids=lambda kind: kind.name)
def test_it_can_be_left_out_without_changing_the_rest(made, kind):
    assert made.fewer[kind.name] is None
    assert getattr(open_run(made.fewer["path"]), kind.name) is None
    change = made.diff_from_fewer
    assert (change["settings"], change[kind.name], change["gained"]) == ({}, None, [])


def test_the_command_briefs_as_the_library_does(made):
    opened = open_run(made.after["path"])
    assert made.briefing.strip() == made.briefed["briefing"] == made.library.briefing("g")
    assert [(f["source"], f["direct"], f["copies"]) for f in made.briefed["findings"]] == [
        ("x", True, ["d"])
    ]
    pd.testing.assert_frame_equal(opened.response("x", "g"), made.library.response("x", "g"))
    assert "Did you mean effect?" in made.refusals[0]
    assert "without --no-leads" in made.refusals[1]
    assert "The real series gave 4 leads. Turned in time" in made.printed


def test_only_what_is_asked_for_is_computed(cli, table):
    fewer = cli.json("run", table, "--no-group-edges", "--procedures", "robust")
    assert not fewer["computed"].keys() & {"bootstrap_draws", "clime_columns", "group_tests"}
    assert list(fewer["procedures"]) == ["robust"]
    assert "cause" in cli("run", table, "--procedures", "ebh", "--procedure", "ebh")
    assert "outside the data" in cli.refusal("run", table, "--skip", "2030")

    full = cli.json("run", table, "--q", 0.01, "--draws", 20, "--groups", "c:A", "d:A", "e:A")
    assert not pd.read_csv(Path(full["path"], "paper_edges.csv"))["paper_only"][0]
    said = cli.json("calibrate", full["run_id"], "--replications", 1, "--procedures", "robust")
    assert "no halves placebo of group arrows: it needs 4 groups" in " ".join(said["notes"])


def test_the_public_names_are_offered_for_completion():
    import ngc_engine

    assert set(ngc_engine.__all__) <= set(dir(ngc_engine))
