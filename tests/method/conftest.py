import pytest

from ngc_engine.data.sources import registry
from ngc_engine.data.sources.preparing import prepare_panel
from ngc_engine.execution.blas import one_blas_thread
from ngc_engine.settings import Settings
from ngc_engine.store.vintages import Vintages


@pytest.fixture(autouse=True)
def _single_threaded():
    with one_blas_thread():
        yield


@pytest.fixture(scope="session")
def paper_file(real_data):
    return real_data / "fred-md" / "2019-06-with-128-series.csv"


@pytest.fixture(scope="session")
def fred_md(paper_file, tmp_path_factory):
    """The paper's macroeconomic panel, whose smallest eigenvalue is about 3e-6."""
    vintages = Vintages(tmp_path_factory.mktemp("vintages"))
    settings = Settings(file=str(paper_file), start="1999-06", end="2019-05", preset="paper")
    return prepare_panel(registry.fetch(settings, vintages).inputs, settings, vintages)
