"""A calibration, in words."""

from ngc_engine.links import PLURALS
from ngc_engine.phrases import listing
from ngc_engine.simulation.performance import Calibration, Rates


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
