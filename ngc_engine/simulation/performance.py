"""Records of how procedures perform in simulation."""

from ngc_engine.settings import ETransform, Frozen, Procedure


class Rule(Frozen):
    """One way to turn evidence into arrows."""

    procedure: Procedure
    q: float
    e_transform: ETransform = "power"


class Performance(Frozen):
    """A rule's averages over replications, as shares, with Monte Carlo standard errors."""

    rule: Rule
    fdr: float
    fdr_error: float | None  # None with a single replication
    power: float | None  # None where there is nothing to find
    power_error: float | None
    arrows: float


class Calibration(Frozen):
    """calibration.json: the procedures on panels simulated from a run's own fitted model."""

    replications: int
    draws: int
    seed: int
    true_links: int  # between different series, which is all that is scored
    results: tuple[Performance, ...]
