"""The usual job, with a form short enough to fit a screen."""

from pathlib import PureWindowsPath
from typing import Annotated, Literal

from prefect import flow
from prefect.runtime import flow_run
from pydantic import Field

from ngc_engine.errors import InputError
from ngc_engine.settings import Procedure, Settings, validated
from ngcflow.flows.analysis import shown_network
from ngcflow.flows.configuration import read_configuration
from ngcflow.flows.network import Analysed
from ngcflow.tasks.artifacts import for_forms

Data = Literal["fred-md", "fred-qd", "uk-hpi", "sample", "my table"]
# Bounds for the form alone, so that a call from Python still gets the settings' own message.
Share = Annotated[float, Field(json_schema_extra={"exclusiveMinimum": 0, "exclusiveMaximum": 1})]
Lags = Annotated[int, Field(json_schema_extra={"minimum": 1})]


def _run_name() -> str:
    given = flow_run.parameters
    return PureWindowsPath(given["table"].strip()).name or f"{given['data']} {given['vintage']}"


@flow(name="find-links", flow_run_name=_run_name, persist_result=False)
def quick_flow(
    data: Data = "fred-md",
    table: str = "",
    vintage: str = "latest",
    start: str = "",
    end: str = "",
    q: Share = 0.05,
    lags: Lags = 1,
    procedure: Procedure = "robust",
    config: str = "",
    watch: str = "",
    add: str = "",
) -> Analysed:
    """Find which series predict which. The deployment network/run has every other setting.

    Args:
        data: What to analyse.
        table: To analyse a table of your own instead: its path, on the machine that serves.
        vintage: latest, or a month as 2019-06.
        start: First month, as 1999-01. Leave it empty for the usual window.
        end: Last month, as 2019-12. Leave it empty for the newest.
        q: The share of false links to accept.
        lags: How many periods back a series may predict from.
        procedure: robust, or one of the paper's three.
        config: The ngcflow.toml that says where to publish. Leave it as it is.
        watch: Series to put first, by name or in words, with commas between: inflation, jobs.
        add: To join series of your own to the data: the path of their table.
    """
    if data == "my table" and not table.strip():
        raise InputError('Data is "my table", but Table is empty. Give the path there.')
    if data not in ("my table", "fred-md") and table.strip():  # fred-md was only left as it was
        raise InputError(f'Both {data} and a table were given. Choose "my table", or clear Table.')
    typed = {"vintage": vintage.strip() or "latest", "start": start.strip(), "end": end.strip()}
    chosen = {"source": table.strip() or data, "q": q, "lags": lags, "procedure": procedure}
    chosen["watch"] = [words.strip() for words in watch.split(",") if words.strip()]
    chosen["add"] = add.strip()
    execution = read_configuration(config or None).execution
    return shown_network(validated(Settings, typed | chosen), execution, for_forms)
