"""Records of how procedures perform in simulation."""

import math
from typing import Literal, TypeVar

from pydantic import Field

from ngc_engine.settings import ETransform, Frozen, Procedure

PlaceboKind = Literal["turned", "halves"]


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
