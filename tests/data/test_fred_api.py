import logging
import traceback
from pathlib import Path

import numpy as np
import pytest
from publishers import API_KEY, HTML, fred_md_levels

from ngc_engine.data.sources.by_hand import import_file
from ngc_engine.errors import InputError, NgcflowError, NotPublishedError, UnreachableError

SERIES = ("M2REAL:5", "INDPRO:5", "UNRATE:2")
OBSERVATIONS = "/api/series/observations"


@pytest.fixture(autouse=True)
def history(publisher):
    levels = fred_md_levels("2000-01")
    levels.loc["1995-05-01", "UNRATE"] = np.nan
    for name, values in levels.items():
        publisher.publish_series(name, values, has_vintages=name != "HOUST")
    publisher.publish_series("GDP", levels["HOUST"][::3])
    return levels


def test_a_list_of_ids_becomes_a_panel(data, history):
    panel = data.panel("fred", series=SERIES, groups=("UNRATE:Jobs",))
    growth = np.log(history["INDPRO"]).diff().dropna()
    np.testing.assert_allclose(panel.frame["INDPRO"], growth - growth.mean(), atol=1e-12)
    assert panel.preparation.codes == {"M2REAL": 5, "INDPRO": 5, "UNRATE": 2}
    assert [cell.period for cell in panel.preparation.filled] == ["1995-05", "1995-06"]
    assert panel.descriptions["UNRATE"] == "Title of UNRATE"
    assert panel.groups == {"UNRATE": "Jobs"}


@pytest.mark.parametrize(("vintage", "day"), [("1996-02", "1996-02-29"), ("1996-02-15",) * 2])
def test_a_vintage_is_asked_for_once(data, publisher, vintage, day):
    levels = data.levels("fred", series=SERIES, vintage=vintage)
    assert f"{levels.index[-1]:%Y-%m}" == "1996-02"
    assert {(q["realtime_start"], q["realtime_end"]) for q in publisher.queries} == {(day, day)}
    publisher.stop()
    data.key = None
    assert data.levels("fred", series=SERIES, vintage=vintage).equals(levels)


def test_latest_notices_a_revision_and_nothing_else(data, publisher, history):
    before = data.fetch("fred", series=SERIES).inputs
    publisher.publish_series("UNRATE", history["UNRATE"] + 0.1)
    after = data.fetch("fred", series=SERIES).inputs
    assert [a.sha256 == b.sha256 for a, b in zip(before, after, strict=True)] == [True, True, False]


def test_requests_are_throttled_and_retried(data, publisher, pauses):
    publisher.fail(OBSERVATIONS, (429, {"Retry-After": 3}))
    data.fetch("fred", series=SERIES[:2])
    assert pauses == [0.5, 3, 0.5, 0.5, 0.5]


def test_series_are_restored_with_or_without_vintages(data):
    for raw in data.fetch("fred", series=("HOUST:4", "UNRATE:2")).inputs:
        data.lose(raw)
        data.restore(raw)
        assert data.vintages.holds(raw)


def test_a_series_can_be_carried_to_another_store(data):
    raw = data.fetch("fred", series=SERIES, vintage="1996-02").inputs[0]
    copy = Path(data.saved(data.vintages.read(raw)))
    data.lose(raw)
    import_file(copy, data.vintages, "fred", raw.vintage)
    assert data.vintages.holds(raw)


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({"series": ("UNRATE",)}, InputError, "at least 2 series"),
        ({"series": ("UN RATE:2", "GDP")}, InputError, "'UN RATE:2'"),
        ({"series": ("UNRATE&x=1", "GDP")}, InputError, "cannot read"),
        ({"series": ("UNRATE:8", "GDP")}, InputError, "1 to 7"),
        ({"series": ("UNRATE:2", "unrate")}, InputError, "twice"),
        ({"series": ("NOPE", "GDP")}, InputError, "NOPE: FRED answered"),
        ({"series": ("UNRATE", "GDP")}, InputError, "GDP is quarterly"),
        ({"series": ("HOUST", "GDP"), "vintage": "1999-01"}, NotPublishedError, "HOUST: .* no vin"),
        ({"series": SERIES, "vintage": "1980-01"}, NotPublishedError, "no values"),
        ({"series": SERIES, "vintage": "2999-01"}, NotPublishedError, "yet"),
        ({"series": SERIES, "vintage": "1999-02-30"}, InputError, "not a date"),
    ],
)
def test_mistakes_name_the_culprit(data, options, kind, message):
    with pytest.raises(kind, match=message):
        data.panel("fred", **options)


def test_a_missing_or_wrong_key(data, publisher):
    data.key = None
    assert "FRED_API_KEY" in data.refusal("fred", series=SERIES)
    assert publisher.requests == []
    data.key = "wrong-key"
    message = data.refusal("fred", series=SERIES)
    assert "does not accept" in message
    assert "wrong-key" not in message


def observations(*values, count=""):
    rows = (f'<observation date="2000-0{m}-01" value="{v}"/>' for m, v in enumerate(values, 1))
    return f"<observations {count}>{''.join(rows)}</observations>".encode()


@pytest.mark.parametrize(
    "fault",
    [
        *[400, 403, 404, 500, "drop", "truncate", HTML, b"<observations><obs"],
        f'<error message="No such series for {API_KEY}"/>'.encode(),
        observations(1, API_KEY, 3),
        observations(1, "inf", 3),
        observations(1, 2, 3, count='count="9"'),
    ],
    ids=range(12),
)
def test_no_fault_shows_the_key_or_enters_the_store(data, publisher, caplog, fault):
    caplog.set_level(logging.DEBUG)
    publisher.fail(OBSERVATIONS, *[fault] * 4)
    with pytest.raises(NgcflowError, match="M2REAL") as caught:
        data.fetch("fred", series=SERIES)
    assert API_KEY not in "".join(traceback.format_exception(caught.value)) + caplog.text
    failure = caught.value
    while failure:  # even the causes that a traceback hides
        assert API_KEY not in repr(failure)
        failure = failure.__context__
    assert data.is_empty()


def test_the_key_is_in_no_record_or_log(data, publisher, caplog):
    caplog.set_level(logging.DEBUG)
    fetched = data.fetch("fred", series=SERIES)
    stored = "".join(path.read_text() for path in data.home.rglob("*") if path.is_file())
    assert publisher.queries[0]["api_key"] == API_KEY
    assert API_KEY not in stored + caplog.text + fetched.model_dump_json()


def test_without_a_network(data, publisher):
    publisher.stop()
    message = data.refusal("fred", UnreachableError, series=SERIES)
    assert f"{publisher.url}{OBSERVATIONS}?series_id=M2REAL" in message
