from updating import cut

from ngc_engine import months


def test_a_monitor_sees_a_series_go_wrong_and_recover(cli, updates, publisher, monkeypatch):
    def standing(status):
        said = cli.json("status", status=status)
        (source,) = said["sources"]
        assert said["ok"] == source["ok"] == (status == 0)
        return source

    monkeypatch.setattr(months, "current", lambda: "2026-05")
    well = standing(0)
    assert (well["source"], well["latest"]["vintage"]) == ("fred-md", "2026-03")
    assert (well["age_months"], well["gaps"], well["last_failure"]) == (2, [], None)

    monkeypatch.setattr(months, "current", lambda: "2026-06")
    assert standing(4)["concerns"] == ["The latest vintage is more than 2 months old."]
    assert "fred-md: ok" in cli("status", "--max-age", 3)

    publisher.publish_fred_md("2026-05", cut("2026-05"))
    publisher.publish_fred_md("2026-06")
    updates()
    troubled = standing(4)
    gaps = [(gap["vintage"], gap["state"]) for gap in troubled["gaps"]]
    assert gaps == [("2026-04", "absent"), ("2026-05", "held")]
    assert [each["vintage"] for each in troubled["held_back"]] == ["2026-05"]
    assert troubled["failing"]
    assert "Series gone" in troubled["last_failure"]["message"]
    assert "Vintage 2026-05: held back" in cli("status", status=4)

    publisher.publish_fred_md("2026-04")
    publisher.publish_fred_md("2026-05")
    updates()
    assert standing(0)["last_failure"] == troubled["last_failure"]
    assert "an update has succeeded since" in cli("status")

    (updates.site.latest("fred-md").folder / "edges.csv").unlink()
    assert "1 missing or changed file" in standing(4)["concerns"][0]


def test_status_asks_no_publisher_and_writes_nothing(cli, publisher, home):
    said = cli.json("status", status=4)["sources"]
    assert [(each["source"], each["latest"]) for each in said] == [
        ("fred-md", None),
        ("uk-hpi", None),
    ]
    assert (publisher.requests, home.exists()) == ([], False)
    assert "has no updates" in cli.refusal("status", "sample")
