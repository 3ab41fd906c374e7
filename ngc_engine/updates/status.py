"""How a series stands, from the store alone."""

from dataclasses import dataclass

from ngc_engine import months
from ngc_engine.errors import NgcflowError
from ngc_engine.phrases import counted
from ngc_engine.runs.run import Run
from ngc_engine.runs.series import Series
from ngc_engine.store.ledger import Ledger, Problem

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
