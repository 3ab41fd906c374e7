"""The record of an analysis, apart from its tables. Manifests store it whole."""

from contextlib import suppress
from typing import Any, Literal

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from ngc_engine.links import ARROWS, KINDS, OPTIONAL_KINDS, Kind
from ngc_engine.settings import Frozen, Procedure

TAIL_GRID = tuple(tenths / 10 for tenths in range(81))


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
