"""A calibration, in words."""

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
    notes.append("The simulation takes the VAR to be right, so it cannot reveal missing lags.")
    return tuple(notes)


def _holds(result: Performance) -> bool:
    return result.fdr <= result.rule.q + 2 * (result.fdr_error or 0)
