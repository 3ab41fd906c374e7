"""The short form, and the way from the Prefect UI to a report."""

import http.client
import re
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import pandas as pd
import pytest

from ngc_engine import InputError
from ngc_engine.runs.run import Run, report_address
from ngc_engine.runs.workspace import Workspace


@pytest.fixture
def run(cli, table, tmp_path):
    return Run.open(Path(cli.json("run", table, "--draws", 50, "--out", tmp_path / "site")["path"]))


def ask(address, path, method="GET", **headers):
    """The path goes as it is written, with no tidying of dots."""
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=60)
    connection.request(method, path, headers=headers)
    answer = connection.getresponse()
    return answer.status, answer.read()


def test_the_site_is_served_read_only_and_nothing_else_is(run, table, tmp_path):
    from ngcflow.deployments.service import site_server

    root = tmp_path / "site"
    workspace = Workspace.current(str(root))
    (root / "private").mkdir()
    for name in ("notes.txt", "private/notes.txt", "table-mine/.hidden"):
        (root / name).write_text("not published")
    (root / "table-mine/leak.csv").symlink_to(table)
    assert report_address(run) is None
    with site_server(workspace, 0) as address:
        report = urlsplit(report_address(run)).path
        assert report_address(run).startswith(f"{address}/")
        assert ask(address, report) == (200, run.read("report.html"))
        assert ask(address, "/")[0] == ask(address, "/table-mine/")[0] == 200
        assert {ask(address, report, method)[0] for method in ("PUT", "POST", "DELETE")} == {405}
        assert ask(address, report, Host="example.org")[0] == 400
        for path in (
            *("/notes.txt", "/private/notes.txt", "/table-mine/.hidden", "/table-mine/leak.csv"),
            *(
                "/../mine.csv",
                "/table-mine/%2e%2e/%2e%2e/mine.csv",
                "/table-mine/../notes.txt",
                f"/{table}",
            ),
        ):
            assert ask(address, path)[0] == 404, path

        taken = urlsplit(address).port
        with pytest.raises(InputError, match="--site-port"), site_server(workspace, taken):
            pass
        page = httpx.get(report_address(run), trust_env=False)
        assert page.headers["Cache-Control"] == "no-cache"
    assert report_address(run) is None


def test_a_site_hosted_elsewhere_is_linked_without_its_secrets(run, monkeypatch):
    monkeypatch.setenv("NGCFLOW_SITE_URL", "https://me:secret@example.org/our nets/?token=abc")
    expected = f"https://example.org/our%20nets/table-mine/{run.manifest.run_id}/report.html"
    assert report_address(run) == expected
    monkeypatch.setenv("NGCFLOW_SITE_URL", "javascript:alert(1)")
    with pytest.raises(InputError, match="NGCFLOW_SITE_URL"):
        report_address(run)


def test_the_short_form_has_plain_inputs_and_logs_what_it_finds(served, table, caplog):
    from ngcflow.flows.quick import quick_flow

    fields = quick_flow.parameters.properties
    assert len(fields) < 12
    assert all(field["description"] and "anyOf" not in field for field in fields.values())
    analysed = quick_flow("my table", str(table), start="2001-01", q=0.01)
    with pytest.raises(InputError, match="my table"):
        quick_flow("sample", str(table))
    manifest = analysed.run.manifest
    assert (manifest.preparation.start, manifest.findings.q) == ("2001-01", 0.01)
    assert "cause leads effect directly." in caplog.messages


def test_a_path_alone_is_analysed_and_its_run_and_artifacts_are_named(served, table):
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import FlowRunFilter

    from ngcflow.flows.quick import quick_flow

    state = quick_flow(table=str(table), return_state=True)
    manifest, identity = state.result().run.manifest, state.state_details.flow_run_id
    assert manifest.source == "table-mine"
    with get_client(sync_client=True) as client:
        assert client.read_flow_run(identity).name == "mine.csv"
        shown = client.read_artifacts(flow_run_filter=FlowRunFilter(id={"any_": [identity]}))
    assert len(shown) > 4
    assert all("mine" in each.description and "2014-12" in each.description for each in shown)
    assert any(f": {manifest.run_id}" in str(each.data) for each in shown)
    assert Workspace.current().find_run("table-mine/latest").manifest == manifest


def test_the_short_form_gives_remedies_that_a_form_can_follow_once(served, table, tmp_path, caplog):
    from ngcflow.flows.quick import quick_flow

    frame = pd.read_csv(table, index_col="date")
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        frame.to_excel(book, sheet_name="old")
        frame.to_excel(book, sheet_name="new")
    for given, words in [
        ("two.xlsx", r"\[Sheet\] old.*network/run"),
        ("absent.csv", "no file .*Table"),
    ]:
        caplog.clear()
        with pytest.raises(InputError, match=words):
            quick_flow("my table", given)
        assert len(re.findall(words, caplog.text)) == 1
        assert "Traceback" not in caplog.text

    (frame + 1).cumsum().to_csv(table)
    quick_flow("my table", str(table))
    assert re.search(r"\[Codes\] auto.*network/run", caplog.text)
    assert not re.search(r"--\w", caplog.text)


def test_a_command_keeps_its_options_and_a_bug_its_traceback(served, table, caplog, monkeypatch):
    from ngcflow.flows.quick import quick_flow
    from ngcflow.tasks.artifacts import for_forms

    command = "Store it: ngcflow vintages add FILE --source fred-md."
    assert for_forms(command) == command
    assert for_forms(f"{command} Or --missing=-9.").startswith(f"{command} Or [Missing] -9.")
    monkeypatch.setattr("ngc_engine.data.sources.registry.fetch", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        quick_flow("my table", str(table))
    assert "Traceback" in caplog.text
