"""What an experiment is asked to do, declared once for the command line and the flows."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field

from ngc_engine.errors import InputError
from ngc_engine.limits import MAX_DRAWS
from ngc_engine.phrases import listing
from ngc_engine.settings import PROCEDURES, Frozen, Method, Procedure
from ngc_engine.simulation.performance import Rule
from ngc_engine.simulation.scenario import Scenario
from ngc_engine.steps import chunked

MAX_REPLICATIONS = 100_000
PAPER_DRAWS = 100

PaperTable = Literal["main", "correlated", "omega"]
Subject = Literal["tables", "stability", "robust", "macro", "housing"]

_Draws = Annotated[int, Field(ge=1, le=MAX_DRAWS, description="Bootstrap draws for each panel.")]
_Seed = Annotated[int, Field(ge=0, lt=2**63, description="Seed of the panels and the bootstrap.")]

_APPLICABLE: dict[Subject, set[str]] = {
    "tables": {"replications", "seed", "tables", "max_series"},
    "stability": {"replications", "seed"},
    "robust": {"replications", "seed", "max_series"},
    "macro": {"seed", "vintage", "file"},
    "housing": {"seed", "vintage", "file", "cpi_file", "seasonal"},
}


class Experiment(Frozen):
    """What to draw, how to analyse it, and what to score."""

    scenario: Scenario
    method: Method
    rules: tuple[Rule, ...]


class Trial(Frozen):
    """The size of a Monte Carlo experiment, and what it tries."""

    replications: int = Field(50, ge=1, le=MAX_REPLICATIONS, description="Panels to simulate.")
    procedures: tuple[Procedure, ...] = Field((), description="Try only these procedures.")


class SimulatedMethod(Method):
    """The method as applied to many panels, where fewer draws for each are enough."""

    draws: _Draws = PAPER_DRAWS
    seed: _Seed = 0


class CalibrationTrial(Trial):
    """The rest of the method is the run's own."""

    replications: int = Field(
        50,
        ge=1,
        le=MAX_REPLICATIONS,
        description="Simulated panels, and placebo halves; six times as many are turned.",
    )
    draws: _Draws = PAPER_DRAWS
    seed: _Seed = 0


class Reproduction(Frozen):
    """The options of ngcflow reproduce. Each applies to some subjects only."""

    replications: int | None = Field(
        None,
        ge=1,
        le=MAX_REPLICATIONS,
        description="Panels a design: 50 if unset, or 1,000 for stability.",
    )
    seed: _Seed = 0
    tables: tuple[PaperTable, ...] = Field(
        (), description="tables: which of the paper's; main and correlated if unset."
    )
    max_series: int = Field(300, ge=50, description="tables, robust: skip larger designs.")
    vintage: str | None = Field(None, description="macro, housing: not the paper's, but YYYY-MM.")
    file: str | None = Field(None, description="macro, housing: use this file; download nothing.")
    cpi_file: str | None = Field(None, description="housing: use this ONS D7BT file.")
    seasonal: Literal["x13", "stl"] = Field("x13", description="housing: seasonal adjustment.")

    def check_applies_to(self, subject: Subject) -> None:
        given = self.model_dump(exclude_defaults=True, exclude=_APPLICABLE[subject])
        if stray := [f"--{name.replace('_', '-')}" for name in given]:
            raise InputError(f"{listing(stray)} does not apply to {subject}. Leave it out.")


def rules_for(method: Method, procedures: Sequence[Procedure] = ()) -> tuple[Rule, ...]:
    return tuple(
        Rule(procedure=procedure, q=method.q, e_transform=method.e_transform)
        for procedure in dict.fromkeys(procedures or PROCEDURES)
    )


def batches(count: int, size: int = 10) -> list[range]:
    """The size is fixed, so asking for more panels reuses those already done."""
    return chunked(count, size, most=count)
