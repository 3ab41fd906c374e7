"""How far to trust a network, in a few sentences."""

from ngc_engine.network.result import Result, findings_of
from ngc_engine.phrases import counted
from ngc_engine.report import wording
from ngc_engine.simulation.performance import Calibration
from ngc_engine.simulation.verdict import placebo_notes, placebo_verdict


def in_brief(network: Result, calibration: Calibration | None) -> list[str]:
    placebo = calibration and placebo_verdict(calibration, network.procedure, network.q)
    untried = "The data allow no placebo." if calibration and calibration.placebos_omitted else ""
    guard = wording.guard(network)
    advice = "Placebos can test that on these data: run ngcflow calibrate." * (not guard)
    return [promise(network), guard, placebo or untried or advice]


def placebo_lines(network: Result, calibration: Calibration | None) -> list[str]:
    return placebo_notes(calibration, network.procedure, network.q) if calibration else []


def promise(network: Result) -> str:
    aim = f"at most {100 * network.q:g}% of the links to be false"
    if findings_of(network).headline.rule == "fallback":
        return f"The aim was for {aim}, but no threshold met it, so a fixed fallback applies."
    return f"The aim is for {aim}, on average."


def doubted(network: Result) -> str:
    faint = int(wording.arrows(network)["paper_only"].sum())
    if not faint:
        return ""
    given = ", given each target's own history," * bool(findings_of(network).own_history)
    return (
        f"The robust procedure{given} does not confirm {counted(faint, 'arrow')} that the paper's "
        "finds, drawn faintly."
    )
