"""How a series stands, from the store alone, and the commands that an operator is told to run.

A release that no update has passed is screened, with a warning if it would fail their checks. It
may be newer than the last update, or have been held back by a release that left no mark.
"""

from contextlib import suppress
from dataclasses import dataclass

from ngc_engine import months
from ngc_engine.environment import command_line, expanded
from ngc_engine.errors import NgcflowError
from ngc_engine.phrases import counted
from ngc_engine.runs.monthly_runs import LONGEST_GAP, Ledger, Problem, Series
from ngc_engine.runs.run import Run
from ngc_engine.runs.workspace import Workspace
from ngc_engine.store.vintages import Fetched

# The most months that the latest label lags the calendar while its publisher is on time.
_USUAL_AGE = {"fred-md": 2, "fred-qd": 2, "uk-hpi": 3}


@dataclass(frozen=True)
class Status:
    latest: Run | None
    age: int | None  # months from its label to the calendar's
    ledger: Ledger
    concerns: list[str]  # none if all is well

    @property
    def held_back(self) -> dict[str, Problem]:
        return {month: why for month, why in self.ledger.problems.items() if why.state == "held"}


def status_of(series: Series, max_age: int | None = None) -> Status:
    try:
        ledger, latest = series.ledger(), series.workspace.site.latest(series.source)
    except NgcflowError as failure:
        return Status(None, None, Ledger(), [str(failure)])
    age = months.elapsed(latest.manifest.vintage, months.current()) if latest else None
    allowed = _USUAL_AGE[series.source] if max_age is None else max_age
    concerns = []
    if age is None:
        concerns.append("There is no latest run.")
    elif age > allowed:
        concerns.append(f"The latest vintage is more than {counted(allowed, 'month')} old.")
    if latest and (faulty := latest.faulty_files()):
        concerns.append(f"The latest run has {counted(len(faulty), 'missing or changed file')}.")
    if ledger.unsettled:
        concerns.append("An update has not finished.")
    if waiting := [month for month, why in ledger.problems.items() if not why.dismissed]:
        concerns.append(f"Waiting to be published: {', '.join(waiting)}.")
    if ledger.failing:
        concerns.append("The last update failed.")
    return Status(latest, age, ledger, concerns)


@dataclass(frozen=True)
class Remedies:
    source: str
    config: str | None = None
    out: str | None = None

    def command(self, *options: str) -> str:
        words = ["ngcflow", "update", self.source, *options]
        for flag, path in (("--config", self.config), ("--out", self.out)):
            words += [flag, str(expanded(path).absolute())] if path else []
        return command_line(*words)

    def accept(self, vintage: str) -> str:
        return self.command("--accept", "--vintage", vintage)

    def commands(self, vintage: str, problem: Problem) -> dict[str, str]:
        commands = {"accept": self.accept(vintage)} if problem.state == "held" else {}
        commands["retry"] = self.command("--vintage", vintage)
        if not problem.dismissed:
            commands["dismiss"] = self.command("--dismiss", "--vintage", vintage)
        return commands

    def explained(self, vintage: str, problem: Problem) -> str:
        leads = {
            "accept": "If the release is right, run",
            "retry": "To try it now",
            "dismiss": "To do without it",
        }
        lines = [f"Vintage {vintage}: {problem.summary}. {problem.reason}".strip()]
        lines += [f"{leads[aim]}: {text}" for aim, text in self.commands(vintage, problem).items()]
        return "\n".join(lines)


def screened(fetched: Fetched, workspace: Workspace) -> Fetched:
    raw = fetched.inputs[0]
    if workspace.vintages.rejection(raw):
        return fetched
    for site in workspace.sites():
        with suppress(NgcflowError):  # only a warning is at stake
            if site.latest_id(raw.dataset):
                series = Series(Workspace(workspace.home, site), raw.dataset)
                if notice := _objection(fetched, series):
                    return fetched.noting(notice)
    return fetched


def _objection(fetched: Fetched, series: Series) -> str | None:
    raw = fetched.inputs[0]
    run = series.run(raw.vintage) or series.before(raw.vintage)
    if run is None or run.manifest.vintage < months.shifted(raw.vintage, -LONGEST_GAP - 1):
        return None
    known, vintages = run.manifest, series.workspace.vintages
    if known.inputs[0].sha256 == raw.sha256:
        return None
    # Imported here, as a published file needs no pandas.
    from ngc_engine.updates.release_checks import validate_release

    findings = validate_release(fetched.inputs, known.inputs, known.settings, vintages)
    if reasons := " ".join(each.text for each in findings if each.blocks):
        return (
            f"{raw.name} (vintage {raw.vintage}) fails the checks against the published "
            f"{known.vintage}, so an update would hold it back. {reasons}"
        )
    return None
