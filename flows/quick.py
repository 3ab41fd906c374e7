"""The usual job, with a form short enough to fit a screen."""

from typing import Literal

from prefect import flow

from ngc_engine.errors import InputError
from ngc_engine.settings import Procedure, Settings, validated
from ngcflow.flows.analysis import network_flow
from ngcflow.flows.configuration import read_configuration
from ngcflow.flows.preflight import Analysed

Data = Literal["fred-md", "fred-qd", "uk-hpi", "sample", "my table"]


@flow(name="find-links", flow_run_name="{data}", persist_result=False)
def quick_flow(
    data: Data = "fred-md",
    table: str = "",
    vintage: str = "latest",
    start: str = "",
    end: str = "",
    q: float = 0.05,
    lags: int = 1,
    procedure: Procedure = "robust",
    config: str = "",
) -> Analysed:
    """Find which series predict which. The deployment network/run has every other setting.

    Args:
        data: What to analyse.
        table: For my table: its path, on the machine that serves.
        vintage: latest, or a month as 2019-06.
        start: First month, as 1999-01. Leave it empty for the usual window.
        end: Last month, as 2019-12. Leave it empty for the newest.
        q: The share of false links to accept.
        lags: How many periods back a series may predict from.
        procedure: robust, or one of the paper's three.
        config: The ngcflow.toml that says where to publish. Leave it as it is.
    """
    if (data == "my table") != bool(table.strip()):
        raise InputError('To analyse a table, choose "my table" and give its path. Or do neither.')
    typed = {"vintage": vintage.strip() or "latest", "start": start.strip(), "end": end.strip()}
    chosen = {"source": table.strip() or data, "q": q, "lags": lags, "procedure": procedure}
    execution = read_configuration(config or None).execution
    return network_flow.fn(validated(Settings, typed | chosen), execution)
