"""The kinds of link, and the record of what a run found of each, which manifests store whole.

Files, diffs, histories, calibrations and pages loop over `KINDS`. Each kind holds its own false
discovery rate at q. No guarantee covers their union.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Literal, cast

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from ngc_engine.settings import Frozen, Procedure

if TYPE_CHECKING:
    from ngc_engine.network.estimators import Estimator

TAIL_GRID = tuple(tenths / 10 for tenths in range(81))


@dataclass(frozen=True)
class Kind:
    name: str  # of its table, its setting, and its field in findings and diffs
    noun: str
    verb: str  # its rung on the ladder of evidence
    meaning: str
    shown: tuple[str, ...]  # the columns worth a terminal's width, after the ends
    ends: tuple[str, str] = ("source", "target")
    sign: str | None = "t"  # None for a group, whose members may act in opposite ways
    is_directed: bool = True
    members: str | None = None  # the table of groups, if groups are the sources
    further_tables: tuple[str, ...] = ()
    estimated_by: str = ""  # its `Estimator`; arrows have none, as the procedures make them
    is_by_lag: bool = False  # a row for each lag, with every other one's t among the tests
    is_unnamed: bool = False  # the first release had no other kind, so stored names lack its own

    @property
    def plural(self) -> str:
        return f"{self.noun}s"

    @property
    def prefix(self) -> str:
        return "" if self.is_unnamed else f"{self.name}_"

    @property
    def tables(self) -> tuple[str, ...]:
        return (self.name, *filter(None, [self.members]), *self.further_tables)

    @property
    def estimator(self) -> Estimator:
        """Imported late, so that reading a run needs neither pandas nor numba."""
        return cast("Estimator", resolve_name(self.estimated_by))


LEADS = Kind(
    "leads",
    "lead",
    "leads",
    "A leads B if A's past predicts B, given B's own history. It may do so through other series, "
    "or through a common cause.",
    shown=("timing", "t", "q_value", "main", "direct"),
    further_tables=("main_leads", "responses", "near_leads", "turned_leads"),
    estimated_by="ngc_engine.network.leads:LEAD_ESTIMATOR",
)

ARROWS = Kind(
    "edges",
    "arrow",
    "leads directly",
    "A leads B directly if A's past predicts B, given every other series too.",
    shown=("lag", "effect", "effect_lower", "effect_upper", "t", "q_value"),
    is_by_lag=True,
    is_unnamed=True,
)

GROUP_ARROWS = Kind(
    "group_edges",
    "group arrow",
    "leads as a group",
    "A group leads B if its past, taken together, predicts B, given every series outside it. Its "
    "leader is a description, not a tested claim.",
    shown=("q_value", "leader"),
    ends=("source_group", "target"),
    sign=None,
    members="group_members",
    estimated_by="ngc_engine.network.estimators:GROUP_ESTIMATOR",
)

SAME_PERIOD = Kind(
    "same_period",
    "same-period link",
    "moves with",
    "A moves with B if their surprises go together within a period. This has no direction.",
    shown=("partial_correlation", "q_value"),
    ends=("first", "second"),
    is_directed=False,
    estimated_by="ngc_engine.network.estimators:SAME_PERIOD_ESTIMATOR",
)

KINDS = {kind.name: kind for kind in (LEADS, ARROWS, GROUP_ARROWS, SAME_PERIOD)}
OPTIONAL_KINDS = tuple(kind for kind in KINDS.values() if kind.estimated_by)
PLURALS = {kind.name: kind.plural for kind in KINDS.values()}
LINK_TABLES = tuple(table for kind in KINDS.values() for table in kind.tables)
OPTIONAL_TABLES = {table: kind for kind in OPTIONAL_KINDS for table in kind.tables}


class Outcome(Frozen):
    """One procedure at the run's q."""

    threshold: float
    rule: Literal["search", "fallback", "step-up"]
    edges: int


class Tally(Frozen):
    """One kind of link at the run's q."""

    hypotheses: int
    found: int


class ClimeReport(Frozen):
    penalty: float
    worst_violation: float  # max |S Omega - I|
    largest_gap: float
    stopped_early: dict[str, float]  # regressor: the penalty it reached
    solved_by_highs: int


class Note(Frozen):
    """A diagnostic in plain words."""

    topic: Literal[
        "autocorrelation",
        "stability",
        "precision",
        "threshold",
        "lags",
        "procedure",
        "history",
        "paper",
        "empty",
        "skip",
        "links",
        "size",
        "rare",
        "data",
    ]
    warning: bool
    text: str


class Diagnostics(Frozen):
    spectral_radius: float
    persistent_series: tuple[str, ...] = ()
    autocorrelated_series: tuple[str, ...]
    mean_autocorrelations: tuple[float, ...]  # of the residuals, from lag 1
    largest_lasso_gap: float
    clime: ClimeReport | None
    robust_clime: ClimeReport | None


class Findings(Frozen):
    procedure: Procedure
    q: float
    series: int
    observations: int  # rows of the panel, before lagging
    lags: int
    lag_scores: dict[int, float]  # empty unless the order was chosen automatically
    hypotheses: int
    thresholds: dict[Procedure, Outcome]
    levels: tuple[float, ...]  # other values of q, ascending, with the run's own among them
    thresholds_by_level: dict[Procedure, tuple[float, ...]]
    bootstrap_tail: tuple[float, ...]  # P(|t*| > x) at each x of TAIL_GRID; empty without draws
    diagnostics: Diagnostics
    notes: tuple[Note, ...]
    own_history: dict[str, int] = Field(default_factory=dict)  # each target's own lags, if any
    counts: dict[str, Tally]  # by the name of each kind that the run has

    @model_validator(mode="before")
    @classmethod
    def _from_stored(cls, stored: Any) -> Any:
        """A manifest has each tally under its kind's name, and the arrows' among the thresholds."""
        if not isinstance(stored, dict) or "counts" in stored:
            return stored
        counts = {name: stored.get(name) for name in KINDS}
        with suppress(KeyError, TypeError):  # the damaged field is then named
            found = stored["thresholds"][stored["procedure"]]["edges"]
            counts[ARROWS.name] = {"hypotheses": stored["hypotheses"], "found": found}
        rest = {name: value for name, value in stored.items() if name not in KINDS}
        return rest | {"counts": {name: tally for name, tally in counts.items() if tally}}

    @model_serializer(mode="wrap")
    def _as_stored(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        fields: dict[str, Any] = dump(self)
        counts = fields.pop("counts")
        return fields | {kind.name: counts.get(kind.name) for kind in OPTIONAL_KINDS}

    @property
    def paper_procedure(self) -> Procedure | None:
        """The one that stands for the paper's network: the headline, or else the bootstrap."""
        ranked: tuple[Procedure, ...] = (self.procedure, "bootstrap", "asymptotic", "ebh")
        return next((p for p in ranked if p != "robust" and p in self.thresholds), None)

    @property
    def headline(self) -> Outcome:
        return self.thresholds[self.procedure]

    @property
    def tallies(self) -> dict[Kind, Tally]:
        return {kind: self.counts[name] for name, kind in KINDS.items() if name in self.counts}
