"""Gaps, held-back releases and re-issues, one rule at a time."""

import shutil

import pytest
from publishers import FRED_MD_CODES, fred_file, fred_md_levels
from updating import QUICK, Updates, cut, garbled, good

from ngc_engine import load
from ngc_engine.data.sources import registry
from ngc_engine.data.sources.by_hand import import_file
from ngc_engine.errors import HeldBackError

pytestmark = pytest.mark.slow


def vintages_of(update):
    return [run.manifest.vintage for run in update.published]


def problems(updates):
    return {month: why.state for month, why in updates.series.ledger().problems.items()}


def for_one_run(updates, vintage):
    settings = QUICK.model_copy(update={"vintage": vintage})
    return updates.vintages.read(registry.fetch(settings, updates.vintages).inputs[0])


def page(updates, name="fred-md/index.html"):
    return (updates.site.root / name).read_text()


@pytest.mark.parametrize(("faulty", "state"), [(cut, "held"), (garbled, "failed")])
def test_a_gap_fails_every_update_and_shows_on_the_site_until_it_is_filled(
    updates, publisher, faulty, state
):
    publisher.publish_fred_md("2026-04", faulty("2026-04"))
    publisher.publish_fred_md("2026-05")
    for update in (updates(), updates()):
        assert (len(update.failures), update.gaps) == (1, ["2026-04"])
    assert problems(updates) == {"2026-04": state}
    assert updates.diffs()["2026-05"] == "2026-03"
    assert "<b>Vintage 2026-04</b>" in page(updates)
    assert "1 vintage not published" in page(updates, "index.html")
    assert publisher.url not in page(updates)

    publisher.publish_fred_md("2026-04")
    update = updates()
    assert (vintages_of(update), update.failures, update.gaps) == (["2026-04"], [], [])
    assert updates.diffs() == {"2026-03": None, "2026-04": "2026-03", "2026-05": "2026-04"}
    assert updates.latest() == "2026-05"
    assert "ot published" not in page(updates) + page(updates, "index.html")


def test_a_held_back_file_serves_no_run_and_is_fetched_again(updates, publisher):
    publisher.publish_fred_md("2026-04", cut("2026-04"))
    updates()
    for vintage in ("2026-04", "latest"):
        with pytest.raises(HeldBackError, match="Series gone: AAAFFM"):
            for_one_run(updates, vintage)
    publisher.publish_fred_md("2026-04")
    assert for_one_run(updates, "2026-04") == good("2026-04")

    publisher.publish_fred_md("2026-04", cut("2026-04"))
    registry.candidate(QUICK, updates.vintages, stored=False)
    assert for_one_run(updates, "2026-04") == good("2026-04")


def test_a_mark_outlasts_the_ledger_and_the_runs(updates, publisher, home):
    publisher.publish_fred_md("2026-04", cut("2026-04"))
    updates()
    shutil.rmtree(home / "updates")
    shutil.rmtree(home / "runs")
    assert "earlier update" in updates().failures[0]
    assert updates.site.runs() == []


def test_a_bare_accept_leaves_older_gaps_alone(updates, publisher):
    publisher.publish_fred_md("2026-04", cut("2026-04"))
    publisher.publish_fred_md("2026-05")
    updates()
    publisher.publish_fred_md("2026-06", cut("2026-06"))
    assert vintages_of(updates(accept=True)) == ["2026-06"]
    assert problems(updates) == {"2026-04": "held"}


def test_a_gap_is_tried_a_bounded_number_of_times_and_an_outage_is_not_one(updates, publisher):
    may = publisher.publish_fred_md("2026-05")
    april = may.replace("05", "04")
    assert updates(attempts=2).failures == []
    publisher.fail(may, *[503] * 8)
    assert "503" in updates(attempts=2).failures[0]
    assert updates.series.ledger().problems["2026-04"].attempts == 1
    updates(attempts=2)

    publisher.publish_fred_md("2026-04")
    publisher.requests.clear()
    update = updates(attempts=2)
    assert april not in publisher.requests
    assert update.gaps == ["2026-04"]
    assert any("no longer tried" in notice for notice in update.notices)
    assert vintages_of(updates(vintage="2026-04")) == ["2026-04"]


def test_a_mistyped_month_does_not_become_a_gap(updates):
    assert "not published" in updates(vintage="2062-04").failures[0]
    assert "neither a gap" in updates(vintage="2026-01", dismiss=True).failures[0]
    assert problems(updates) == {}


def test_a_bad_reissue_leaves_the_first_standing_and_a_good_one_is_not_undone(updates, publisher):
    first = updates.series.run("2026-03")
    reissue = publisher.publish_fred_md("2026-03", cut("2026-03"), reissue=True)
    update = updates()
    assert (len(update.failures), update.gaps, updates.series.run("2026-03")) == (1, [], first)
    assert "re-issue of vintage 2026-03" in page(updates)

    publisher.files[reissue] = good("2026-03", 0.1)
    (second,) = updates().published
    publisher.refused.add(reissue)
    assert updates().published == []
    assert updates.site.latest("fred-md") == second != first


def test_a_file_added_by_hand_fills_a_month_that_the_publisher_spoils(updates, publisher, tmp_path):
    publisher.publish_fred_md("2026-04", cut("2026-04"))
    updates()
    (tmp_path / "copy.csv").write_bytes(good("2026-04"))
    import_file(tmp_path / "copy.csv", updates.vintages)
    (run,) = updates().published
    assert run.manifest.inputs[0].name == "copy.csv"
    assert updates().failures == []


def test_a_defect_in_one_month_holds_up_no_other_and_shows_no_secret(
    updates, publisher, monkeypatch, caplog
):
    def publish(inputs, settings):
        if settings.vintage == "2026-04":
            raise KeyError(secret)
        return Updates.publish(updates, inputs, settings)

    secret = "0123abcd" * 4
    monkeypatch.setenv("FRED_API_KEY", secret)
    monkeypatch.setattr(updates, "publish", publish)
    publisher.publish_fred_md("2026-04")
    publisher.publish_fred_md("2026-05")
    update = updates()
    assert (vintages_of(update), problems(updates)) == (["2026-05"], {"2026-04": "failed"})
    assert "Unexpected KeyError" in update.failures[0]
    assert secret not in caplog.text + str(update) + updates.series.ledger().model_dump_json()


@pytest.mark.parametrize("spoil", [shutil.rmtree, lambda f: next(f.glob("*/*")).write_text("{")])
def test_without_its_ledger_a_series_finds_its_gaps_in_its_diffs(updates, publisher, home, spoil):
    publisher.publish_fred_md("2026-05")
    updates()
    spoil(home / "updates")
    publisher.publish_fred_md("2026-04")
    assert vintages_of(updates()) == ["2026-04"]
    assert updates.diffs() == {"2026-03": None, "2026-04": "2026-03", "2026-05": "2026-04"}


def test_a_run_made_by_hand_is_adopted_only_if_it_has_all_that_the_series_has(updates, publisher):
    def by_hand(vintage, **choices):
        publisher.publish_fred_md(vintage)
        settings = updates.settings.model_copy(update={"vintage": vintage, **choices})
        return updates.publish(registry.fetch(settings, updates.vintages).inputs, settings).folder

    updates.settings = QUICK.model_copy(update={"same_period": True})
    alike, poorer = by_hand("2026-04"), by_hand("2026-05", same_period=False)
    april, may = (run.folder for run in updates().published)
    assert (april == alike, may == poorer) == (True, False)


@pytest.mark.parametrize(("start", "is_held"), [(None, False), ("1995-01", True)])
def test_lost_history_counts_only_within_the_window_in_use(updates, publisher, start, is_held):
    levels = fred_md_levels("2026-04").loc["2005":]
    publisher.publish_fred_md("2026-04", fred_file(levels, FRED_MD_CODES))
    updates.settings = QUICK.model_copy(update={"start": start})
    update = updates()
    assert (updates.latest() == "2026-03") == is_held
    assert "from 1990-01 to 2004-12" in "".join(update.failures if is_held else update.notices)


def test_an_update_notices_when_an_added_file_changes(updates, publisher, tmp_path):
    def added(vintage):
        return [raw.sha256 for raw in updates.series.run(vintage).manifest.inputs[1:]]

    survey, mine = fred_md_levels("2026-05").iloc[::-1, 1].to_numpy(), tmp_path / "mine.csv"
    table = fred_md_levels("2026-05")[[]].assign(survey=survey)
    table.to_csv(mine)
    updates.settings = QUICK.model_copy(update={"add": (str(mine),), "codes": ("2",)})
    assert vintages_of(updates()) == ["2026-03"]
    assert vintages_of(updates()) == []

    (table * 1000).to_csv(mine)  # which would hold a publisher's file back
    first, update = added("2026-03"), updates()
    assert (vintages_of(update), update.failures) == (["2026-03"], [])
    assert "The added files have changed" in " ".join(update.notices)
    assert (second := added("2026-03")) != first

    table.to_csv(mine)
    publisher.publish_fred_md("2026-04")
    assert vintages_of(updates()) == ["2026-04"]
    assert (added("2026-03"), added("2026-04")) == (second, first)
    assert updates.diffs()["2026-04"] == "2026-03"

    mine.unlink()
    (failure,) = updates().failures
    assert (failure.startswith(f"Cannot read {mine}"), problems(updates)) == (True, {})


def test_load_warns_of_a_release_that_an_update_would_hold_back(updates, publisher):
    publisher.publish_fred_md("2026-04", cut("2026-04"))
    with pytest.warns(UserWarning, match="an update would hold it back"):
        load("fred-md", vintage="2026-04")
