"""The record of an analysis, apart from its tables. Manifests store it whole."""

from typing import Literal

from ngc_engine.settings import Frozen, Procedure

TAIL_GRID = tuple(tenths / 10 for tenths in range(81))


class Outcome(Frozen):
    """One procedure at the run's q."""

    threshold: float
    rule: Literal["search", "fallback", "step-up"]
    edges: int


class ClimeReport(Frozen):
    penalty: float
    worst_violation: float  # max |S Omega - I|
    largest_gap: float
    stopped_early: dict[str, float]  # regressor: the penalty it reached
    solved_by_highs: int


class Note(Frozen):
    """A diagnostic in plain words."""

    topic: Literal["autocorrelation", "stability", "precision", "threshold", "lags", "procedure"]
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

    @property
    def headline(self) -> Outcome:
        return self.thresholds[self.procedure]
