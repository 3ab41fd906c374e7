"""A user's own series, joined to a source's."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from publishers import shocks

from ngc_engine import load
from ngc_engine.data.panel.frames import frame_panel
from ngc_engine.data.reading.frequency import Dating
from ngc_engine.data.reading.levels import Levels
from ngc_engine.data.sources.joining import aggregated
from ngc_engine.errors import OptionNeededError
from ngc_engine.runs.manifest import analysis_choices, run_id
from ngc_engine.settings import Settings
from ngcflow.flows.configuration import read_configuration


def table(first, periods, step, *names):
    dates = pd.date_range(first, periods=periods, freq=step, name="date").as_unit("us")
    values = np.random.default_rng(len(names) + periods).normal(10, 1, (periods, len(names)))
    return pd.DataFrame(values.round(3), dates, list(names))


BASE = table("2000", 120, "MS", "oil", "cpi")
MINE = table("1998", 160, "MS", "survey")
DAILY = table("1999-12-20", 2700, "B", "spread", "sales", "stock")
QUARTERLY = table("1959", 210, "QS", "mood", "orders")


@pytest.fixture
def base(data):
    return data.saved(BASE.to_csv())


def test_series_are_joined_by_period_whatever_the_day_and_the_order(data, base):
    mine = data.saved(MINE.set_axis(MINE.index + pd.offsets.MonthEnd())[::-1].to_csv())
    pd.testing.assert_frame_equal(data.levels(base, add=(mine,)), BASE.join(MINE), check_freq=False)
    notices = " ".join(data.panel(base, add=(mine,)).preparation.notices)
    assert "Added 1 series from file-1: survey." in notices
    assert "Left out 40 months that the data do not have." in notices


def test_added_series_take_codes_groups_and_choices_like_the_rest(data):
    mine = data.saved(QUARTERLY.to_csv().replace("\n", "\ntransform,5,1\ngroup,Surveys,\n", 1))
    alone = data.panel("sample")
    panel = data.panel("sample", add=(mine,), codes=("orders:2",), groups=("orders:Firms",))
    assert panel.preparation.codes == alone.preparation.codes | {"mood": 5, "orders": 2}
    assert panel.groups == alone.groups | {"mood": "Surveys", "orders": "Firms"}
    pd.testing.assert_frame_equal(panel.frame[alone.frame.columns], alone.frame)
    growth = np.log(QUARTERLY["mood"]).diff()[alone.frame.index]
    np.testing.assert_allclose(panel.frame["mood"], (growth - growth.mean()) / growth.std())

    bare = data.panel("sample", add=(mine,), codes=("2",), series=("cpi",))
    assert bare.preparation.codes == {"cpi": 6, "mood": 2, "orders": 2}
    assert list(data.panel("sample", add=(mine,), series=("cpi", "mood")).frame) == ["cpi", "mood"]


def test_an_added_series_is_checked_for_a_trend_and_auto_spares_the_publishers(data):
    mine = data.saved(QUARTERLY[["mood"]].cumsum().to_csv())
    (warning,) = data.panel("sample", add=(mine,)).preparation.warnings
    assert "unit root shows in mood," in warning
    made = data.panel("sample", add=(mine,), codes=("auto",)).preparation
    assert made.codes == data.panel("sample").preparation.codes | {"mood": 2}


def test_an_added_price_index_can_deflate_a_table(data, base):
    panel = data.panel(base, add=(data.saved(MINE.to_csv()),), deflator="survey")
    real = BASE.div(MINE["survey"][BASE.index], axis="index")
    np.testing.assert_allclose(panel.frame, real - real.mean())


def test_finer_series_are_averaged_unless_asked_otherwise(data, base):
    options = {"add": (data.saved(DAILY.to_csv()),), "aggregate": ("sales:sum", "stock:last")}
    expected = DAILY.resample("MS").agg({"spread": "mean", "sales": "sum", "stock": "last"})
    np.testing.assert_allclose(data.levels(base, **options)[list(DAILY)], expected.loc[BASE.index])
    notices = " ".join(data.panel(base, **options).preparation.notices)
    for words in ("spread were averaged over each month", "sales were summed", "stock were taken"):
        assert words in notices


@given(
    steps=st.sampled_from(
        [
            ("D", "daily", "M", "monthly"),
            ("B", "daily", "Q", "quarterly"),
            ("W-WED", "weekly", "M", "monthly"),
            ("MS", "monthly", "Q", "quarterly"),
            ("QS", "quarterly", "Y", "annual"),
        ]
    ),
    way=st.sampled_from(["mean", "sum", "last"]),
    first=st.integers(0, 40),
    length=st.integers(30, 400),
)
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_a_period_gets_all_of_its_own_values_and_no_others(steps, way, first, length):
    step, own, unit, frequency = steps
    whole = table("1990", 600, step, "x")["x"]
    part = whole.iloc[first : first + length]
    full, held = (each.groupby(each.index.to_period(unit)) for each in (whole, part))
    periods = full.size().index
    added = Levels(part.to_frame(), own, dating=Dating(side="end" if own == "weekly" else "auto"))
    source = Levels(pd.DataFrame(index=periods.to_timestamp()), frequency)
    found = aggregated(added, source, {"x": way})["x"].set_axis(periods)
    lacking = full.size() - held.size().reindex(periods, fill_value=0)
    assert found[lacking == 0][1:].notna().all()
    assert found[lacking > (3 if own == "daily" else 0)].isna().all()
    np.testing.assert_allclose(found.dropna(), held.agg(way)[found.dropna().index])


REFUSED = {
    "is quarterly and the data are monthly.*invent leads.*fred-qd": (QUARTERLY, {}),
    "already have a series named oil. Rename": (MINE.assign(oil=MINE["survey"] ** 2), {}),
    "runs from 1998-01 to 1999-12.*from 2000-01 to 2009-12": (MINE[:24], {}),
    "only 36 of 120 periods.*--start 2007-01": (MINE["2007":], {}),
    "ended in 2007-12.*--end 2007-12": (MINE[:"2007"], {}),
    "it has no dates to join by": (MINE.reset_index(drop=True), {}),
    "--aggregate cannot read 'median'": (DAILY, {"aggregate": ("median",)}),
    "names 'sale'.*Did you mean sales": (DAILY, {"aggregate": ("sale:sum",)}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_joined_is_refused_with_the_remedy(data, base, message):
    frame, options = REFUSED[message]
    with pytest.raises(ValueError, match=message):
        data.panel(base, add=(data.saved(frame.to_csv()),), **options)


def test_a_frame_is_not_taken_for_a_list_of_paths(base):
    with pytest.raises(ValueError, match="add takes paths"):
        load(base, add=MINE)


def test_the_configuration_finds_an_added_file_beside_itself(tmp_path):
    (path := tmp_path / "ngcflow.toml").write_text('[fred-md]\nadd = "mine.xlsx#sheet=A"\n')
    chosen = read_configuration(str(path)).settings
    assert (chosen["fred-md"].add, chosen["uk-hpi"].add) == (
        (f"{tmp_path / 'mine.xlsx'}#sheet=A",),
        (),
    )


def test_a_short_series_among_others_is_left_out_or_filled_with_a_warning(data, base):
    mine = MINE.assign(new=MINE["survey"]["2008":] ** 2, late=1 / MINE["survey"]["2003":])
    panel = data.panel(base, add=(data.saved(mine.to_csv()),))
    dropped, filled = panel.preparation.warnings
    assert list(panel.frame) == ["oil", "cpi", "survey", "late"]
    assert "new (has values in only 24 of 120 periods)" in dropped
    assert filled.startswith("More than 10% of late")
    assert filled.endswith("--start 2003-01.")


def test_reading_options_go_to_the_first_own_table_or_follow_a_path(data, tmp_path):
    with pd.ExcelWriter(book := str(tmp_path / "a#b.xlsx")) as writer:
        for name in QUARTERLY:
            QUARTERLY[[name]].to_excel(writer, sheet_name=name)
    both = data.panel("sample", add=(book, f"{book}#sheet=mood"), sheet="orders")
    assert list(both.frame)[-2:] == ["orders", "mood"]
    assert list(data.panel(book, sheet="mood", add=(f"{book}#sheet=orders",)).frame) == list(
        QUARTERLY
    )
    refusal = data.refusal(book, OptionNeededError, sheet="mood", add=(book,))
    assert refusal.endswith("--add 'a#b.xlsx#sheet=...'")


def test_an_added_file_is_known_by_its_bytes_and_outlives_its_path(data, base):
    mine = Path(data.saved(MINE.to_csv()))
    chosen, inputs = (
        Settings(source=base, add=(str(mine),)),
        data.fetch(base, add=(str(mine),)).inputs,
    )
    before = data.prepared(inputs, base, add=chosen.add)
    moved = Settings(source=base, add=(f"elsewhere/{mine.name}",))
    assert run_id(chosen, inputs) == run_id(moved, inputs)
    assert analysis_choices(chosen) != analysis_choices(Settings(source=base))

    data.lose(inputs[1])
    data.restore(inputs[1])
    mine.write_text((2 * MINE).to_csv())
    assert run_id(chosen, data.fetch(base, add=chosen.add).inputs) != run_id(chosen, inputs)
    mine.unlink()
    pd.testing.assert_frame_equal(data.prepared(inputs, base, add=chosen.add).frame, before.frame)


def test_a_joined_frame_says_that_it_lost_its_facts(data, base):
    other = data.saved(table("2000", 120, "MS", "a", "b", "c").to_csv())
    with warnings.catch_warnings(action="error"):
        ours, theirs, both = load(base), load(other), load(base, add=Path(other))
    assert str(Path(other).parent) not in str(both.attrs)
    assert frame_panel(both[12:].assign(noise=shocks(108, 2)[:, 0])).preparation.warnings == ()
    for frame, names in (
        (ours.join(theirs)[12:], "oil, cpi, a, b, c"),
        (ours.assign(mine=theirs["a"]), "mine"),
    ):
        (warning,) = frame_panel(frame).preparation.warnings
        assert warning.startswith(f"{names} came from load()")
        assert warning.endswith("load(source, add=path).")


def test_an_added_file_may_be_excluded_whole_or_lie_outside_the_window(data, base):
    added = (data.saved(MINE[:"2002"].to_csv()),)
    assert list(data.panel(base, add=added, exclude=("survey",)).frame) == list(BASE)
    assert data.refusal(base, add=added, start="2005-01").endswith("as with --end 2002-12.")
