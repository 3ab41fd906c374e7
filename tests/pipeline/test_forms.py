import pytest

from ngc_engine.settings import Settings
from ngcflow.flows.configuration import Span
from ngcflow.tasks.execution import Execution


@pytest.mark.parametrize(
    ("model", "fields"),
    [
        (Settings, "preset file cpi_file start end deflator sheet encoding"),
        (Execution, "out dask_address"),
        (Span, "first last"),
    ],
)
def test_a_cleared_form_field_means_unset(model, fields):
    assert model(**dict.fromkeys(fields.split(), "")).model_dump() == model().model_dump()


def test_the_long_form_leaves_open_what_depends_on_the_source_or_the_preset(cli):
    from ngcflow.deployments.service import deployments

    (form,) = (each.parameters["settings"] for each in deployments(None) if each.name == "run")
    assert Settings(**form | {"source": "uk-hpi"}).seasonal == "stl"
    assert Settings(**form | {"preset": "replication"}) == Settings(preset="replication")
