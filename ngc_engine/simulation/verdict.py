"""A calibration, in words."""

import math

from ngc_engine.phrases import listing
from ngc_engine.simulation.performance import Calibration, Performance


def calibration_verdict(calibration: Calibration) -> tuple[str, ...]:
    if calibration.replications == 1:
        return ("One panel says little about an average. Raise --replications.",)
    held = [result for result in calibration.results if _holds(result)]
    failed = [result.rule.procedure for result in calibration.results if not _holds(result)]
    notes = []
    if failed:
        notes.append(f"Too many false links on data like these, beyond chance: {listing(failed)}.")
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
    if turned.fdr > q + 2 * math.sqrt(q * (1 - q) / turned.panels):
        return f"{text}, which is above {target}."
    if halves and halves.fdr > q + 2 * halves.fdr_error:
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


def _holds(result: Performance) -> bool:
    return result.fdr <= result.rule.q + 2 * (result.fdr_error or 0)
