"""The record of an analysis, apart from its tables. Manifests store it whole."""

from typing import Literal

from pydantic import Field

from ngc_engine.links import ARROWS, KINDS, Kind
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
    group_edges: Tally | None = None
    same_period: Tally | None = None
    leads: Tally | None = None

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
        """Of each kind of link that the run has."""
        arrows = Tally(hypotheses=self.hypotheses, found=self.headline.edges)
        every = {k: arrows if k is ARROWS else getattr(self, k.name) for k in KINDS.values()}
        return {kind: tally for kind, tally in every.items() if tally}
