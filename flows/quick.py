"""The usual jobs, with forms short enough to fit a screen."""

import os
import re
from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Annotated, Literal

from prefect import flow
from prefect.runtime import flow_run
from pydantic import Field

from ngc_engine.analyses import SCENARIO, STUDY
from ngc_engine.environment import as_pasted, expanded
from ngc_engine.errors import InputError
from ngc_engine.settings import Procedure, Settings, validated
from ngc_engine.settings.analyses import ScenarioOptions, StudyOptions
from ngcflow.flows.analysis import shown_network
from ngcflow.flows.brief import briefing
from ngcflow.flows.configuration import read_configuration
from ngcflow.flows.forecasts import asked
from ngcflow.flows.network import Analysed
from ngcflow.tasks.artifacts import for_forms
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.publish import Attached

Data = Literal["fred-md", "fred-qd", "uk-hpi", "sample", "my table"]
# Bounds for the form alone, so that a call from Python still gets the settings' own message.
Share = Annotated[float, Field(json_schema_extra={"exclusiveMinimum": 0, "exclusiveMaximum": 1})]
Lags = Annotated[int, Field(json_schema_extra={"minimum": 1})]


def _run_name() -> str:
    given = flow_run.parameters
    return PureWindowsPath(as_pasted(given["table"])).name or f"{given['data']} {given['vintage']}"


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
    chosen = {
        "start": start.strip(),
        "end": end.strip(),
        "q": q,
        "lags": lags,
        "procedure": procedure,
    }
    settings = _settings(data, table, vintage, watch, add, chosen)
    return shown_network(settings, _execution(config), for_forms)


def _settings(
    data: str, table: str, vintage: str, watch: str, add: str, more: Mapping[str, object]
) -> Settings:
    table = as_pasted(table)
    if data == "my table" and not table:
        raise InputError('Data is "my table", but Table is empty. Give the path there.')
    if data not in ("my table", "fred-md") and table:  # fred-md was only left as it was
        raise InputError(f'Both {data} and a table were given. Choose "my table", or clear Table.')
    if table and not os.path.lexists(expanded(table)):
        raise InputError(f"There is no file {table!r} on the machine that serves. Correct [Table].")
    chosen = {
        "source": table or data,
        "vintage": vintage.strip() or "latest",
        "add": as_pasted(add),
    }
    return validated(Settings, {**chosen, "watch": _parts(watch), **more})


def _parts(text: str, between: str = "[,;]") -> list[str]:
    return [part.strip() for part in re.split(between, text) if part.strip()]


def _execution(config: str) -> Execution:
    return read_configuration(config or None).execution


@flow(name="briefing", flow_run_name=_run_name, persist_result=False)
def briefing_form(
    data: Data = "fred-md",
    table: str = "",
    vintage: str = "latest",
    watch: str = "",
    add: str = "",
    config: str = "",
) -> Analysed:
    """Publish a briefing: the main leads, forecasts a year ahead, and the tables in Excel.

    Args:
        data: What to analyse.
        table: To analyse a table of your own instead: its path, on the machine that serves.
        vintage: latest, or a month as 2019-06.
        watch: Series to put first, by name or in words, with commas between: inflation, jobs.
        add: To join series of your own to the data: the path of their table.
        config: The ngcflow.toml that says where to publish. Leave it as it is.
    """
    return briefing(_settings(data, table, vintage, watch, add, {}), _execution(config), for_forms)


@flow(name="study-a-pair", flow_run_name="{source} into {target}", persist_result=False)
def study_form(
    source: str, target: str, at: str = "", run: str = "fred-md/latest", config: str = ""
) -> Attached:
    """Test whether one series predicts another, at each horizon and in each era.

    Args:
        source: The series that may predict, in plain words: yield curve.
        target: The series that it may predict, or several with semicolons between: unemployment.
        at: To compare two eras, the first month of the second, as 2008-01.
        run: The data: a source's latest run, or the id of another.
        config: The ngcflow.toml that says where to publish. Leave it as it is.
    """
    options = validated(
        StudyOptions, {"source": source.strip(), "targets": _parts(target, ";"), "at": at}
    )
    return asked(STUDY, run, options, _execution(config), for_forms)


@flow(name="what-if", flow_run_name="what if {assume}", persist_result=False)
def scenario_form(
    assume: str, name: str = "", run: str = "fred-md/latest", config: str = ""
) -> Attached:
    """Forecast every series given a path for some of them, beside the baseline.

    Args:
        assume: Such as oil=65, or oil=-20%; unemployment=5. For one month: oil=2026-06:80.
        name: What to call the scenario.
        run: The data: a source's latest run, or the id of another.
        config: The ngcflow.toml that says where to publish. Leave it as it is.
    """
    options = ScenarioOptions(assume=tuple(_parts(assume, ";|,(?=[^,:]*=)")), name=name)
    return asked(SCENARIO, run, options, _execution(config), for_forms)
