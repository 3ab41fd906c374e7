"""A program written against a release keeps working in every later one."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from publishers import shocks
from record_release import columns_published, keys_of, library, offered, use_every_command

import ngc_engine
from ngc_engine import months

pytestmark = pytest.mark.slow
RELEASES = sorted(Path(__file__).with_name("releases").iterdir())
STATISTICS = ["source", "target", "lag", "estimate", "std_error", "t", "p_value"]


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def released(request):
    return json.loads((request.param / "interface.json").read_text())


def test_every_name_flag_and_parameter_is_still_offered(released):
    today = offered()
    for kind in ("exports", "discover", "Network"):
        assert set(released[kind]) <= set(today[kind])
    for kind in ("flags", "deployments"):
        for name, words in released[kind].items():
            assert set(words) <= set(today[kind][name]), name
    assert released["entrypoints"].items() <= today["entrypoints"].items()


def test_the_deployments_accept_the_values_that_their_forms_sent(released, served, table):
    from prefect.flows import load_flow_from_entrypoint

    flows = {name: load_flow_from_entrypoint(at) for name, at in released["entrypoints"].items()}
    for name, values in released["form values"].items():
        needed = {"run": "any", "span": {}}
        needed = {key: needed[key] for key in needed.keys() & released["deployments"][name]}
        needed |= {"options": {"at": "2008"}} if name == "changes/changes" else {}
        assert flows[name].validate_parameters(values | needed).keys() >= values.keys()

    values = released["form values"]["network/run"]
    settings = values["settings"] | {"source": str(table)}
    manifest = flows["network/run"](settings, values["execution"]).run.manifest
    recorded = manifest.settings.model_dump(mode="json")
    chosen = {"procedure": "robust"} if settings["procedure"] == "auto" else {}
    assert {name: recorded[name] for name in settings} == settings | chosen


def assert_calls_still_work(then, now, name):
    """Arguments keep their names, and those that could be given by position keep their places."""
    assert then.keys() <= now.keys(), name
    by_position = [[argument for argument, may in each.items() if may] for each in (then, now)]
    assert by_position[1][: len(by_position[0])] == by_position[0], name


def assert_library_still_offers(then, now):
    assert set(then["attrs"]) <= set(now["attrs"])
    assert set(then.get("response", ())) <= set(now["response"])
    for name, arguments in then["functions"].items():
        assert_calls_still_work(arguments, now["functions"][name], name)
    for result, members in then["results"].items():
        for name, member in members.items():
            today = now["results"][result][name]
            if isinstance(member, dict):
                assert_calls_still_work(member, today, (result, name))
            else:
                assert today[: len(member)] == member, (result, name)


def test_every_command_and_function_still_gives_its_keys_and_columns(
    cli, publisher, tmp_path, monkeypatch
):
    monkeypatch.setattr(months, "current", lambda: "2026-08")
    said = use_every_command(cli, tmp_path, publisher)
    published, functions = columns_published(tmp_path), library()
    for release in RELEASES:
        released = json.loads((release / "interface.json").read_text())
        for command, keys in released["json"].items():
            assert set(keys) <= keys_of(said[command]), command
        for table, columns in released.get("columns", {}).items():
            assert published[table][: len(columns)] == columns, table
        if "library" in released:
            assert_library_still_offers(released["library"], functions)

    folder = Path(said["run"]["path"])
    others = ["debiased_t", "robust_t", "q_value", "asymptotic", "bootstrap", "ebh", "robust"]
    assert list(pd.read_csv(folder / "edges.csv"))[:14] == STATISTICS + others
    assert list(pd.read_parquet(folder / "tests.parquet"))[:14] == STATISTICS + others
    nodes = ["name", "description", "group", "in_degree", "out_degree"]
    assert list(pd.read_csv(folder / "nodes.csv"))[:5] == nodes
    persistence = pd.read_csv(Path(said["history"]["path"], "persistence.csv"))
    assert list(persistence)[:5] == ["source", "target", "found", "possible", "persistence"]


@pytest.mark.filterwarnings("ignore:.*fallback")
def test_a_script_written_for_the_first_release(tmp_path, drawing):
    from ngc_engine import InputError, Network, NgcflowError, discover

    frame = pd.DataFrame(shocks(200, 4), columns=["oil", "cpi", "jobs", "pay"])
    plain = discover(frame)
    assert {*STATISTICS, "asymptotic", "bootstrap", "ebh"} <= set(plain.edges)
    assert plain.edges["bootstrap"].iloc[0]
    assert {*STATISTICS, "q_value", "robust"} <= set(discover(frame, procedure="robust").tests)
    assert discover(frame, preset="paper").procedure == "bootstrap"
    assert discover(frame.to_numpy()).edges.loc[0, "source"] == "y0"

    network = discover(
        *(frame, "auto", 0.1, "bootstrap", 50, 1, "paper"),
        sources="oil",
        targets=["cpi", "jobs"],
        groups={"oil": "Prices"},
        max_lags=2,
        multiplier="rademacher",
        null_set="lasso",
        standard_error="omega",
        e_transform="exp",
        clime_penalty=0.2,
    )
    assert isinstance(network, Network)
    assert (network.procedure, network.q, network.lags) == ("bootstrap", 0.1, 1)
    np.testing.assert_allclose(
        network.tests["t"], [12.418869399071866, 0.4762159890356799], rtol=1e-9
    )
    assert network.edges["t"].abs().min() >= network.threshold
    assert network.nodes.set_index("name").loc["oil", ["group", "out_degree"]].tolist() == [
        "Prices",
        1,
    ]
    assert network.to_networkx().edges["oil", "cpi"]["lags"] == "1"
    assert "oil" in network.summary()
    assert "oil" in network._repr_html_()
    network.plot("A title").savefig(tmp_path / "network.pdf")
    with pytest.raises(InputError, match="q cannot be"):
        discover(frame, q=2)
    assert issubclass(InputError, NgcflowError)
    assert issubclass(ngc_engine.InputError, ValueError)
