"""What an experiment is asked to do, and what it hands back: records, tables and words."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, TypeVar

from pydantic import Field

from ngc_engine.errors import MAX_DRAWS, InputError
from ngc_engine.execution import chunked
from ngc_engine.network import PLURALS
from ngc_engine.phrases import listing
from ngc_engine.settings import PROCEDURES, ETransform, Frozen, Method, Preset, Procedure
from ngc_engine.settings.analyses import Scenario

_MAX_REPLICATIONS = 100_000
PAPER_DRAWS = 100

PlaceboKind = Literal["turned", "halves"]
PaperTable = Literal["main", "correlated", "omega"]
Subject = Literal["tables", "stability", "robust", "macro", "housing"]

_Draws = Annotated[int, Field(ge=1, le=MAX_DRAWS, description="Bootstrap draws for each panel.")]
_Seed = Annotated[int, Field(ge=0, lt=2**63, description="Seed of the panels and the bootstrap.")]

_APPLICABLE: dict[Subject, set[str]] = {
    "tables": {"replications", "seed", "tables", "max_series", "preset"},
    "stability": {"replications", "seed", "preset"},
    "robust": {"replications", "seed", "max_series"},
    "macro": {"seed", "vintage", "file"},
    "housing": {"seed", "vintage", "file", "cpi_file", "seasonal"},
}

Row = dict[str, str | float | None]


class Rule(Frozen):
    """One way to turn evidence into arrows."""

    procedure: Procedure
    q: float
    e_transform: ETransform = "power"


class Rates(Frozen):
    """Averages over replications, as shares, with Monte Carlo standard errors."""

    fdr: float
    fdr_error: float | None  # None with a single replication
    power: float | None  # None where there is nothing to find
    power_error: float | None
    arrows: float
    replications: int | None = None  # only if kept from an earlier calibration

    def keeps_to(self, q: float) -> bool:
        """Within two standard errors."""
        return self.fdr <= q + 2 * (self.fdr_error or 0)


class Performance(Rates):
    rule: Rule


Measured = TypeVar("Measured", bound=Rates)


class Placebo(Frozen):
    """One procedure or table on one kind of placebo, counted over all its panels."""

    kind: PlaceboKind
    test: str  # a procedure, or the name of another kind of link
    panels: int
    panels_with_false: int
    arrows: int
    false_arrows: int  # those between series that the placebo made unrelated
    fdr: float
    fdr_error: float

    def keeps_to(self, q: float) -> bool:
        """Within two standard errors. A turned panel is a yes or no, so its error at q is known."""
        error = math.sqrt(q * (1 - q) / self.panels) if self.kind == "turned" else self.fdr_error
        return self.fdr <= q + 2 * error


class Calibration(Frozen):
    """calibration.json: the procedures on a run's own fitted model, and on its placebos."""

    replications: int
    draws: int
    seed: int
    true_links: int  # between different series, which is all that is scored
    results: tuple[Performance, ...]
    group_edges: Rates | None = None
    placebos: tuple[Placebo, ...] = ()
    placebos_omitted: dict[str, str] = Field(default_factory=dict)  # which: why

    def added_to(self, earlier: "Calibration") -> "Calibration":
        """Keep what `earlier` measured and this did not, or did with fewer panels."""

        def kept(rates: Measured) -> Measured:
            count = rates.replications or earlier.replications
            return rates.model_copy(update={"replications": count})

        def most_exact(new: Measured | None, old: Measured | None) -> Measured | None:
            if old and not (new and self.replications >= (kept(old).replications or 0)):
                return kept(old)
            return new

        old, new = ({r.rule: r for r in each.results} for each in (earlier, self))
        placebos = {(each.kind, each.test): each for each in earlier.placebos}
        for each in self.placebos:
            if each.panels >= placebos.get((each.kind, each.test), each).panels:
                placebos[each.kind, each.test] = each
        merged = {
            "results": tuple(most_exact(new.get(rule), old.get(rule)) for rule in old | new),
            "group_edges": most_exact(self.group_edges, earlier.group_edges),
            "placebos": tuple(placebos.values()),
        }
        return self.model_copy(update=merged)


class Experiment(Frozen):
    """What to draw, how to analyse it, and what to score."""

    scenario: Scenario
    method: Method
    rules: tuple[Rule, ...]


class Trial(Frozen):
    """The size of a Monte Carlo experiment, and what it tries."""

    replications: int = Field(50, ge=1, le=_MAX_REPLICATIONS, description="Panels to simulate.")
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
        le=_MAX_REPLICATIONS,
        description="Simulated panels, and placebo halves; six times as many are turned.",
    )
    draws: _Draws = PAPER_DRAWS
    seed: _Seed = 0


class Reproduction(Frozen):
    """The options of ngcflow reproduce. Each applies to some subjects only."""

    replications: int | None = Field(
        None,
        ge=1,
        le=_MAX_REPLICATIONS,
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
    preset: Preset = Field("replication", description="tables, stability: the method's tuning.")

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


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    rows: Sequence[Row]

    def as_csv(self) -> bytes:
        text = io.StringIO()
        writer = csv.DictWriter(text, list(self.rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(self.rows)
        return text.getvalue().encode()


def percent(share: float | None) -> float | None:
    return None if share is None else round(100 * share, 1)


def performance_rows(performances: Iterable[Performance]) -> list[Row]:
    return [{"procedure": r.rule.procedure, "q": r.rule.q, **rates_row(r)} for r in performances]


def rates_row(rates: Rates) -> Row:
    return {
        "fdr": percent(rates.fdr),
        "fdr_se": percent(rates.fdr_error),
        "power": percent(rates.power),
        "power_se": percent(rates.power_error),
        "arrows": round(rates.arrows, 1),
    }


def calibration_tables(calibration: Calibration) -> list[Table]:
    title = f"Directional FDR and power in percent; replications: {calibration.replications:,}"
    groups = [rates_row(calibration.group_edges)] if calibration.group_edges else []
    placebos: list[Row] = [
        {
            "placebo": placebo.kind,
            **placebo.model_dump(exclude={"kind", "fdr", "fdr_error"}),
            "fdr": percent(placebo.fdr),
            "fdr_se": percent(placebo.fdr_error),
        }
        for placebo in calibration.placebos
    ]
    return [
        Table("calibration", title, performance_rows(calibration.results)),
        Table("group_edges", "Group arrows, on the same simulated panels", groups),
        Table("placebos", "Placebos: the run's own series, made unrelated", placebos),
    ]


def calibration_verdict(calibration: Calibration, q: float) -> tuple[str, ...]:
    if calibration.replications == 1:
        return ("One panel says little about an average. Raise --replications.",)
    simulated: dict[str, Rates] = {result.rule.procedure: result for result in calibration.results}
    if calibration.group_edges:
        simulated["group_edges"] = calibration.group_edges
    failed = {
        "on placebos": [each.test for each in calibration.placebos if not each.keeps_to(q)],
        "in simulations": [test for test, rates in simulated.items() if not rates.keeps_to(q)],
    }
    notes = [
        f"Too many false links {where}, beyond chance: "
        f"{listing(PLURALS.get(test, test) for test in dict.fromkeys(tests))}."
        for where, tests in failed.items()
        if tests
    ]
    held = [
        result
        for result in calibration.results
        if not any(result.rule.procedure in tests for tests in failed.values())
    ]
    if held and calibration.true_links:
        best = max(held, key=lambda result: result.power or 0)
        notes.append(
            f"Of the procedures that keep to q, {best.rule.procedure} finds most: "
            f"{best.power:.0%} of the model's {calibration.true_links:,} links."
        )
    if not calibration.true_links:
        notes.append(
            "The fitted model has no link between series, so the FDR is the share of panels "
            "with any arrow."
        )
    notes.append("The simulation takes the VAR to be right; only placebos can show that it is not.")
    return tuple(notes)


def placebo_verdict(calibration: Calibration, procedure: str, q: float) -> str | None:
    """One plain sentence on a procedure; None if no placebo tried it."""
    tried = {placebo.kind: placebo for placebo in calibration.placebos if placebo.test == procedure}
    if "turned" not in tried:  # halves need all that turning does
        return None
    turned, halves = tried["turned"], tried.get("halves")
    text = (
        f"On these same series, shifted in time so that no link is real, the {procedure} procedure "
        f"drew an arrow in {turned.panels_with_false:,} of {turned.panels:,} panels "
        f"({turned.fdr:.0%})"
    )
    target = f"the target of {100 * q:g}%"
    if not turned.keeps_to(q):
        return f"{text}, which is above {target}."
    if halves and not halves.keeps_to(q):
        return (
            f"{text}, but with only half of them shifted about {halves.fdr:.0%} of its arrows "
            f"were false, which is above {target}."
        )
    return f"{text}, which keeps to {target}, allowing for chance."


def placebo_notes(calibration: Calibration, procedure: str, q: float) -> list[str]:
    omitted = [
        f"There is no {which}: {why}." for which, why in calibration.placebos_omitted.items()
    ]
    return [*filter(None, [placebo_verdict(calibration, procedure, q)]), *omitted]
