import json
import logging
from pathlib import Path

import httpx
import pytest
from commands import eventually
from publishers import FRED_MD_CODES, fred_file, fred_md_levels

from ngc_engine import InputError, months
from ngcflow.flows.configuration import read_configuration


@pytest.fixture(autouse=True)
def today(monkeypatch):
    """The search for the latest vintage steps back from the calendar's month."""
    monkeypatch.setattr(months, "current", lambda: "2026-08")


def published(cli, *arguments, status=0):
    updates = cli.json("update", *arguments, status=status)["updates"]
    return [run for update in updates for run in update["published"]]


def latest(home):
    return json.loads((home / "runs/fred-md/latest/manifest.json").read_text())["vintage"]


def events(server, name):
    query = {"filter": {"event": {"name": [name]}}}
    found = httpx.post(f"{server}/events/filter", json=query, trust_env=False).json()["events"]
    return [event["payload"] for event in found]


def test_updates_follow_the_publisher_and_can_be_rerun_without_it(
    served, publisher, home, prefect_server
):
    publisher.publish_fred_md("2026-03")
    (march,) = published(served, "fred-md")
    assert (march["vintage"], latest(home)) == ("2026-03", "2026-03")

    before = {path: path.stat().st_mtime_ns for path in home.rglob("*")}
    assert "No new vintage" in served("update", "fred-md")
    assert before == {path: path.stat().st_mtime_ns for path in home.rglob("*")}

    publisher.publish_fred_md("2026-04")
    (april,) = published(served, "fred-md")
    change = json.loads(Path(april["path"], "change.json").read_text())
    assert (change["before"], change["periods_added"], change["revisions"]) == (
        march["run_id"],
        1,
        [],
    )
    assert latest(home) == "2026-04"
    diff = served.json("diff", march["run_id"], "fred-md/latest")
    assert "New data account for" in diff.pop("forecasts")["summary"][0]
    assert diff == change
    eventually(
        lambda: (
            april["path"]
            in [event["path"] for event in events(prefect_server, "ngcflow.network.published")]
        )
    )

    publisher.stop()
    assert served.json("rerun", march["run_id"])["identical"]
    assert "fred-md" in served.refusal("update", "fred-md")
    assert latest(home) == "2026-04"


def test_missed_months_are_caught_up_and_a_reissue_replaces_the_latest(
    served, publisher, home, caplog
):
    publisher.publish_fred_md("2026-03")
    published(served, "fred-md")
    for vintage in ("2026-04", "2026-06"):
        publisher.publish_fred_md(vintage)
    faulty = publisher.publish_fred_md("2026-07", b"sasdate,A,B\r\nTransform:,5,5\r\n")
    (update,) = served.json("update", "fred-md", status=1)["updates"]
    assert "2026-07-md.csv" in update["failures"][0]
    del publisher.files[faulty]
    assert [run["vintage"] for run in update["published"]] == ["2026-04", "2026-06"]
    june = update["published"][-1]
    assert any("no vintage 2026-05" in notice for notice in update["notices"])

    corrected = fred_md_levels("2026-06")
    corrected.iloc[-1, 2] += 0.1
    publisher.publish_fred_md("2026-06", fred_file(corrected, FRED_MD_CODES), reissue=True)
    caplog.clear()
    (reissue,) = published(served, "fred-md")
    assert [each.message for each in caplog.records if each.levelno >= logging.ERROR] == []
    assert (home / "runs/fred-md/latest").resolve().name == reissue["run_id"]
    assert (
        json.loads(Path(reissue["path"], "change.json").read_text())["vintage_before"] == "2026-04"
    )
    revisions = served.json("diff", june["run_id"], reissue["run_id"])["revisions"]
    assert [(each["series"], each["period"]) for each in revisions] == [("UNRATE", "2026-05")]


def test_a_suspect_release_waits_to_be_accepted(served, publisher, home, prefect_server):
    publisher.publish_fred_md("2026-03")
    published(served, "fred-md")
    levels = fred_md_levels("2026-04")
    levels.loc["2020":, "HOUST"] *= 1000
    publisher.publish_fred_md("2026-04", fred_file(levels, FRED_MD_CODES))

    message = served.refusal("update", "fred-md")
    assert "HOUST at 2020-01" in message
    assert "--accept" in message
    assert latest(home) == "2026-03"
    eventually(lambda: events(prefect_server, "ngcflow.release.rejected"))

    published(served, "fred-md", "--accept")
    assert latest(home) == "2026-04"


def test_damage_to_the_latest_run_never_stops_updates_or_changes_its_settings(cli, publisher, home):
    march = publisher.publish_fred_md("2026-03")
    (first,) = published(cli, "fred-md")
    (home / "ngcflow.toml").write_text("[all]\nq = 0.2")
    Path(first["path"], "edges.csv").unlink()
    assert published(cli, "fred-md") == [first]
    assert Path(first["path"], "edges.csv").exists()

    Path(first["path"], "manifest.json").write_text("{")
    assert [run["q"] for run in published(cli, "fred-md")] == [0.2]

    del publisher.files[march]
    next(home.glob("vintages/files/*")).unlink()
    publisher.publish_fred_md("2026-04")
    assert "cannot be compared" in cli.refusal("update", "fred-md")
    published(cli, "fred-md", "--accept")
    assert latest(home) == "2026-04"

    (home / "runs/fred-md/latest").unlink()
    (home / "runs/fred-md/latest").mkdir()
    assert "should be a link" in cli.refusal("update", "fred-md")


def test_latest_follows_a_new_output_folder_and_unused_series_block_nothing(cli, publisher, home):
    home.mkdir()
    (home / "ngcflow.toml").write_text("[all]\nseries = ['M2REAL', 'INDPRO']")
    publisher.publish_fred_md("2026-03")
    published(cli, "fred-md")
    published(cli, "fred-md", "--out", "site")
    levels = fred_md_levels("2026-04")
    levels.loc["2020":, "HOUST"] *= 1000
    publisher.publish_fred_md("2026-04", fred_file(levels, FRED_MD_CODES))
    (april,) = published(cli, "fred-md", "--out", "site")
    assert cli.json("diff", "fred-md/latest", "fred-md/latest")["after"] == april["run_id"]


def test_one_failing_source_does_not_stop_the_other(served, publisher, home, prefect_server):
    home.mkdir()
    (home / "ngcflow.toml").write_text(
        'out = "site"\n[all]\nq = 0.2\ndraws = 50\n'
        '[uk-hpi]\nq = 0.1\nseasonal = "stl"\nareas = ["Camden", "Hackney", "Fife"]\n'
    )
    publisher.publish_uk_hpi("2026-05")
    macro, housing = served.json("update", status=1)["updates"]

    assert (len(macro["failures"]), macro["published"], housing["failures"]) == (1, [], [])
    assert [(run["q"], run["series"]) for run in housing["published"]] == [(0.1, 3)]
    assert (home / "site/uk-hpi/latest/report.html").exists()
    query = {"sort": "START_TIME_DESC", "limit": 1}
    (flow_run,) = httpx.post(f"{prefect_server}/flow_runs/filter", json=query).json()
    assert flow_run["state"]["type"] == "FAILED"
    assert flow_run["state"]["message"].startswith("fred-md: ")


@pytest.mark.parametrize(
    ("content", "culprit"),
    [
        (b"q = 0.1", "q has no meaning here"),
        (b"[fredmd]\nq = 0.1", "fredmd has no meaning here"),
        (b"[all]\nqq = 0.1", "no setting 'qq'"),
        (b"[uk-hpi]\nq = 5", "q cannot be 5"),
        (b"[all]\nvintage = '2020-01'", "vintage cannot be set"),
        (b"[all]\nq = 0,1", "line 2"),
        (b"[schedules]\nfred = '0 0 * * *'", "cannot hold fred"),
        ("[all]".encode("utf-16"), "UTF-8"),
    ],
)
def test_a_mistake_in_the_configuration_is_named(tmp_path, content, culprit):
    (tmp_path / "mine.toml").write_bytes(content)
    with pytest.raises(InputError, match=r"mine\.toml") as refusal:
        read_configuration(str(tmp_path / "mine.toml"))
    assert culprit in str(refusal.value)


def test_a_configuration_saved_by_notepad_is_read(tmp_path):
    text = '[all]\r\nmax-lags = 3\r\n[schedules]\r\nuk-hpi = ""\r\nfred-qd = "0 6 1 * *"\r\n'
    (tmp_path / "mine.toml").write_bytes(text.encode("utf-8-sig"))
    configuration = read_configuration(str(tmp_path / "mine.toml"))
    assert configuration.settings["fred-qd"].max_lags == 3
    assert list(configuration.schedules) == ["fred-md", "fred-qd"]
