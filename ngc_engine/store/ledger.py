"""What updates have made of each month of one source, in one output folder."""

from typing import Literal

from pydantic import AwareDatetime

from ngc_engine import months
from ngc_engine.settings import Frozen
from ngc_engine.store.records import Record

State = Literal["untried", "absent", "failed", "held"]

_PHRASES: dict[State, str] = {
    "untried": "not tried yet",
    "absent": "not at the publisher",
    "failed": "failed",
    "held": "held back",
}


class Problem(Frozen):
    """Why a month is not published, or why its re-issue is not."""

    state: State = "untried"
    reason: str = ""
    attempts: int = 0
    given_up: bool = False
    dismissed: bool = False

    @property
    def is_retried(self) -> bool:
        return not (self.given_up or self.dismissed)

    @property
    def summary(self) -> str:
        outlook = "no longer tried" if self.given_up else "will be tried at the next update"
        return f"{_PHRASES[self.state]}; {'dismissed' if self.dismissed else outlook}"


class Failure(Frozen):
    time: AwareDatetime
    message: str


class Ledger(Record):
    published: dict[str, str] = {}  # vintage: run id  # noqa: RUF012
    # Published, but the diffs, `latest` and the event may still be to come.
    unsettled: tuple[str, ...] = ()
    problems: dict[str, Problem] = {}  # noqa: RUF012
    last_failure: Failure | None = None
    failing: bool = False  # whether that failure was the last update's

    @property
    def head(self) -> str | None:
        return max(self.published, default=None)

    @property
    def gaps(self) -> dict[str, Problem]:
        return {month: why for month, why in self.problems.items() if month not in self.published}

    def with_run(self, vintage: str, run_id: str) -> "Ledger":
        """The months that a run passes over become gaps."""
        passed = months.between(self.head or vintage, vintage)[1:-1]
        problems = dict.fromkeys(passed, Problem()) | self.problems
        published = dict(sorted((self.published | {vintage: run_id}).items()))
        changed = self.model_copy(update={"published": published, "problems": problems})
        return changed.with_problem(vintage, None)

    def with_problem(self, vintage: str, problem: Problem | None) -> "Ledger":
        problems = sorted({**self.problems, vintage: problem}.items())
        return self.model_copy(update={"problems": {month: why for month, why in problems if why}})

    def with_unsettled(self, vintage: str, is_unsettled: bool) -> "Ledger":
        others = [month for month in self.unsettled if month != vintage]
        return self.model_copy(update={"unsettled": (*others, *[vintage] * is_unsettled)})
