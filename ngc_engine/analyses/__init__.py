"""Analyses of a published run. Each has options, and gives files and a section of its report.

The commands, the deployments and the monthly update all loop over `ANALYSES`.
"""

from dataclasses import dataclass

from ngc_engine.settings import Frozen
from ngc_engine.settings.analyses import (
    ChangeOptions,
    ForecastOptions,
    ScenarioOptions,
    SpilloverOptions,
    StudyOptions,
)


@dataclass(frozen=True)
class Analysis:
    name: str  # of its command, flow, deployment, line in ngcflow.toml and files
    purpose: str
    options: type[Frozen]
    # The function (steps, subject, options) -> (section, files). It is named and not imported, so
    # that the command line starts without pandas.
    section: str
    only_adds: bool = False  # each result is kept under a name of its own, and replaces none


ANALYSES = (
    Analysis(
        "forecast",
        "Forecast a run's series, and say for which the network beats their own history.",
        ForecastOptions,
        "ngc_engine.analyses.forecast.section:section_of",
    ),
    Analysis(
        "spillovers",
        "Estimate which of a run's series send shocks to which, after Diebold and Yilmaz.",
        SpilloverOptions,
        "ngc_engine.analyses.spillovers.section:section_of",
    ),
    Analysis(
        "changes",
        "Test whether a run's leads differ between two eras.",
        ChangeOptions,
        "ngc_engine.analyses.changes.section:section_of",
    ),
    Analysis(
        "study",
        "Test whether one series predicts another, at each horizon and in each era.",
        StudyOptions,
        "ngc_engine.analyses.study.section:section_of",
        only_adds=True,
    ),
    Analysis(
        "scenario",
        "Forecast a run's series given paths for some of them, beside the baseline.",
        ScenarioOptions,
        "ngc_engine.analyses.forecast.scenario_section:section_of",
        only_adds=True,
    ),
)
FORECAST, *_, STUDY, SCENARIO = ANALYSES
