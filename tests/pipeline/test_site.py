"""The short form, and the way from the Prefect UI to a report."""

import http.client
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from ngc_engine import InputError
from ngc_engine.runs.hosting import report_address
from ngc_engine.runs.run import Run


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
    from ngcflow.deployments.site_server import site_server

    root = tmp_path / "site"
    (root / "private").mkdir()
    for name in ("notes.txt", "private/notes.txt", "table-mine/.hidden"):
        (root / name).write_text("not published")
    (root / "table-mine/leak.csv").symlink_to(table)
    assert report_address(run) is None
    with site_server(root, None, 0) as address:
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
        with pytest.raises(InputError, match="--site-port"), site_server(root, taken, 0):
            pass
        with site_server(root, None, taken) as other:
            assert other != address
    assert report_address(run) is None


def test_a_site_hosted_elsewhere_is_linked_without_its_secrets(run, monkeypatch):
    monkeypatch.setenv("NGCFLOW_SITE_URL", "https://me:secret@example.org/our nets/?token=abc")
    expected = f"https://example.org/our%20nets/table-mine/{run.manifest.run_id}/report.html"
    assert report_address(run) == expected
    monkeypatch.setenv("NGCFLOW_SITE_URL", "javascript:alert(1)")
    with pytest.raises(InputError, match="NGCFLOW_SITE_URL"):
        report_address(run)


def test_the_short_form_has_plain_inputs_and_logs_what_it_finds(cli, table, caplog):
    from ngcflow.cli.running import running_flows
    from ngcflow.flows.quick import quick_flow

    fields = quick_flow.parameters.properties
    assert len(fields) < 10
    assert all(field["description"] and "anyOf" not in field for field in fields.values())
    with running_flows("prefect"):
        analysed = quick_flow("my table", str(table), start="2001-01", q=0.01)
        with pytest.raises(InputError, match="my table"):
            quick_flow("sample", str(table))
    manifest = analysed.run.manifest
    assert (manifest.preparation.start, manifest.findings.q) == ("2001-01", 0.01)
    assert "cause predicts effect." in caplog.messages
