import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of published files, which cannot be redistributed with the project."""
    folder = os.environ.get("NGCFLOW_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("NGCFLOW_TEST_DATA does not name the folder of published files")
    return Path(folder).absolute()


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """Give every test an empty store and none of the developer's own configuration."""
    for name in list(os.environ):
        if name.startswith("NGCFLOW_") and name != "NGCFLOW_TEST_DATA":
            monkeypatch.delenv(name)
    monkeypatch.delenv("FRED_API_KEY", raising=False)
    monkeypatch.setenv("NGCFLOW_HOME", str(tmp_path / "store"))
    return tmp_path / "store"
