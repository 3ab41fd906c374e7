import pandas as pd
import pytest
from pictures import pictures
from publishers import Publisher, shocks
from sharing import share_parsing


@pytest.fixture(scope="module", autouse=True)
def _no_pictures():
    """This process draws nothing, unless a test asks for `drawing`."""
    with pictures(drawn=False):
        yield


@pytest.fixture(scope="module", autouse=True)
def _shared_parsing():
    with pytest.MonkeyPatch.context() as patch:
        share_parsing(patch)
        yield


@pytest.fixture
def drawing():
    with pictures(drawn=True):
        yield


@pytest.fixture
def publisher(monkeypatch):
    with Publisher() as running:
        running.point_at(monkeypatch)
        yield running


@pytest.fixture
def updates(publisher, home, monkeypatch):
    """A series of FRED-MD that stands at 2026-03, in August 2026; see `updating.Updates`."""
    from updating import QUICK_TOML, Updates, quicken

    quicken(monkeypatch)
    monkeypatch.setattr("ngc_engine.months.current", lambda: "2026-08")
    publisher.publish_fred_md("2026-03")
    series = Updates()
    assert series().failures == []
    (home / "ngcflow.toml").write_text(QUICK_TOML)
    return series


@pytest.fixture
def table(tmp_path):
    """A monthly table in which `cause` drives `effect`."""
    names = ["cause", "effect", "c", "d", "e"]
    dates = pd.date_range("2000-01-01", periods=180, freq="MS", name="date")
    pd.DataFrame(shocks(180, 5), index=dates, columns=names).to_csv(tmp_path / "mine.csv")
    return tmp_path / "mine.csv"
