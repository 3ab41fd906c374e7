import itertools

import pytest
from publishers import API_KEY, Publisher

from ngc_engine import months
from ngc_engine.data.sources import download, preparing, registry
from ngc_engine.data.sources import uk_panel as uk
from ngc_engine.errors import InputError
from ngc_engine.execution import Steps
from ngc_engine.settings import Settings
from ngc_engine.store.vintages import Vintages


class Data:
    """The steps of a run that come before estimation, in the order that the flow takes them."""

    def __init__(self, home, folder):
        self.home, self.vintages, self.key = home, Vintages(home), API_KEY
        self._paths = (folder / f"file-{number}" for number in itertools.count())

    def saved(self, content):
        path = next(self._paths)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    def fetch(self, source, progress=None, **options):
        settings = Settings(source=source, **options)
        return registry.fetch(settings, self.vintages, progress=progress, api_key=lambda: self.key)

    def levels(self, source, **options):
        inputs = self.fetch(source, **options).inputs
        return preparing.levels(inputs, Settings(source=source, **options), self.vintages)

    def jobs(self, source, **options):
        inputs = self.fetch(source, **options).inputs
        settings = Settings(source=source, **options)
        return uk.seasonal_jobs(uk.nominal_prices(inputs, settings, self.vintages), settings)

    def panel(self, source, **options):
        return self.prepared(self.fetch(source, **options).inputs, source, **options)

    def prepared(self, inputs, source, **options):
        settings = Settings(source=source, **options)
        return preparing.prepare(Steps(), inputs, settings, self.vintages).load()

    def refusal(self, source, kind=InputError, **options):
        with pytest.raises(kind) as caught:
            self.panel(source, **options)
        return str(caught.value)

    def lose(self, raw):
        (self.home / "vintages" / "files" / raw.sha256).unlink()

    def restore(self, raw):
        registry.restore(raw, self.vintages, api_key=lambda: self.key)

    def is_empty(self):
        return not any(path.is_file() for path in self.home.rglob("*"))


@pytest.fixture
def data(home, tmp_path):
    return Data(home, tmp_path)


@pytest.fixture(autouse=True)
def publisher(home, monkeypatch):
    """Stands in for every publisher in every test, in April 2026."""
    monkeypatch.setattr(months, "current", lambda: "2026-04")
    monkeypatch.setattr(download, "_wary_sites", set())  # a port may be an earlier test's
    with Publisher() as publisher:
        publisher.point_at(monkeypatch)
        yield publisher


@pytest.fixture
def pauses(monkeypatch):
    """The waits that were asked for, none of which is served."""
    asked = []
    monkeypatch.delenv("NGCFLOW_DOWNLOAD_PAUSE")
    monkeypatch.setattr("time.sleep", asked.append)
    return asked
