"""Diagnostics in words that say what to do."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np
import pandas as pd

from ngc_engine.arrays import Flags, Floats
from ngc_engine.inference.design import NOTHING_LEFT, Sample, control_basis, standardise, without
from ngc_engine.network import ClimeReport, Diagnostics, Note, Outcome
from ngc_engine.network.result import Result, findings_of, paper_edges
from ngc_engine.phrases import counted, listing
from ngc_engine.settings import Method, Procedure

_MISSES_NAMED = 3
_SLOW_ROOT = 0.95
_AUTOCORRELATED_SHARE = 0.1
_COMMON_AUTOCORRELATION = 0.1
_LEFT_BY_ROUNDING = 1e-4  # of a series' variance, in an identity
_FEWEST_CYCLES, _CYCLE_SHARE = 4, 0.25  # of a series' variance
_PEAK, _AROUND = 40, 7  # times the median power of so many frequencies on each side


def autocorrelation_note(
    diagnostics: Diagnostics, series: int, lags: int, given_history: bool
) -> Note:
    flagged = diagnostics.autocorrelated_series
    if not flagged:
        text = "No series' residuals show autocorrelation (Ljung-Box tests)."
        return Note(topic="autocorrelation", warning=False, text=text)
    text = (
        f"The residuals of {len(flagged)} of {series} series are autocorrelated "
        f"({listing(flagged, 3)})."
    )
    lag, mean = max(enumerate(diagnostics.mean_autocorrelations, 1), key=lambda at: abs(at[1]))
    if abs(mean) >= _COMMON_AUTOCORRELATION:
        text += f" It is strongest at lag {lag}, averaging {mean:+.2f} over all series."
        if lag == 3 and mean < 0:
            text += (
                " Three-month moving averages, such as UK district house prices, leave this mark."
            )
    missed = "its own lags miss" if given_history else f"a VAR({lags}) misses"
    check = "a longer own_history" if given_history else "the robust procedure's own history"
    text += (
        f" An arrow into such a series may stand in for older values that {missed}. Check that "
        f"the arrows you rely on survive {check}."
    )
    warning = len(flagged) > _AUTOCORRELATED_SHARE * series
    return Note(topic="autocorrelation", warning=warning, text=text)


def stability_note(diagnostics: Diagnostics) -> Note:
    radius, persistent = diagnostics.spectral_radius, diagnostics.persistent_series
    text = f"The fitted VAR's largest root (spectral radius) is {radius:.3f}"
    if radius < 1 and not persistent:
        pace = " slowly" if radius > _SLOW_ROOT else ""
        return Note(topic="stability", warning=False, text=f"{text}, so shocks die out{pace}.")
    text += (
        f", and some series are close to random walks ({listing(persistent, 3)})"
        if persistent
        else ", so shocks do not die out"
    )
    text += ". Trending series can predict each other spuriously: difference them."
    return Note(topic="stability", warning=True, text=text)


def precision_note(clime: ClimeReport, method: Method, cap: int | None) -> Note:
    is_robust = method.procedure == "robust"
    symmetrised = method.follows_paper and not is_robust
    text = (
        f"The worst CLIME violation is {clime.worst_violation:,.3f}, against a target of "
        f"{clime.penalty:.3g}"
    )
    if symmetrised and clime.worst_violation > 1:
        text += (
            ". The paper's symmetrising has spoiled the bias correction on these collinear series, "
            "so some t-statistics are unreliable. Drop the paper preset unless you are replicating."
        )
    elif clime.stopped_early and method.clime_pivots and not is_robust:
        text += (
            f". {counted(len(clime.stopped_early), 'column')} stopped short of it, by the limit of "
            f"{method.clime_pivots} pivots, which leaves more bias. A clime_pivots of 0 lifts that."
        )
    elif clime.stopped_early:
        worst = sorted(clime.stopped_early, key=clime.stopped_early.__getitem__, reverse=True)
        text += (
            f". Some regressors are close to combinations of others ({listing(worst, 3)}), so "
            "arrows from them may belong to those others. Use fewer lags or more periods, or "
            "drop redundant series."
        )
        if cap:
            text += f" To save time, columns stop at {cap} entries; a clime_cap of 0 lifts that."
        if cap and not is_robust:
            text += " The cap makes the paper's procedures draw more arrows, true and false."
            return Note(topic="precision", warning=True, text=text)
    else:
        cause = "; the excess comes from the paper's symmetrising" if symmetrised else ""
        return Note(topic="precision", warning=False, text=f"{text}{cause}.")
    return Note(topic="precision", warning=clime.worst_violation > 2 * clime.penalty, text=text)


def threshold_note(
    thresholds: Mapping[Procedure, Outcome],
    method: Method,
    hypotheses: int,
    bootstrap_tail: tuple[Floats, Floats] | None,
) -> Note:
    fallen = [name for name, outcome in thresholds.items() if outcome.rule == "fallback"]
    if not fallen:
        return Note(topic="threshold", warning=False, text="No threshold is the fallback value.")
    outcome = thresholds[method.procedure if method.procedure in fallen else fallen[0]]
    by_chance = hypotheses * math.erfc(outcome.threshold / math.sqrt(2))
    too_lax = method.procedure in fallen and 0 < method.q * outcome.edges < by_chance
    text = (
        f"The {' and '.join(fallen)} search found no threshold that meets q, so the paper's "
        f"fallback of {outcome.threshold:.2f} applies. It does not depend on q, and "
        f"{by_chance:.2g} false links would pass it by chance under normal errors"
    )
    if bootstrap_tail:
        # Heavy tails make the first figure too low and the second too high.
        share = float(np.interp(outcome.threshold, *bootstrap_tail))
        text += f", or {hypotheses * share:,.1f} going by the bootstrap"
    text += "."
    if too_lax:
        text += " With so few links that is more than q allows: prefer the robust procedure."
    return Note(topic="threshold", warning=too_lax, text=text)


def lag_note(scores: Mapping[int, float], lags: int) -> Note:
    text = f"Extended BIC chose a VAR({lags}) among orders 1 to {max(scores)}."
    at_edge = lags == max(scores)
    if at_edge:
        text += " That is the largest order tried: raise --max-lags if the data allow."
    return Note(topic="lags", warning=at_edge, text=text)


def procedure_note(procedure: Procedure) -> Note:
    text = (
        f"The {procedure} threshold usually exceeds q on real data, where other series stand in "
        "for a target's older values. Links that the robust procedure also finds are the safest; "
        "ngcflow calibrate measures each procedure on data like yours."
    )
    return Note(topic="procedure", warning=False, text=text)


def rare_note(series: Sequence[str], method: Method) -> Note:
    text = f"Some series seldom move, like rare events or step dummies ({listing(series, 3)}). "
    if method.procedure != "robust":
        text += (
            f"The {method.procedure} procedure can take one coincidence between such series for a "
            "link, so more than q of their arrows may be false. Use the robust procedure."
        )
    elif not method.rare_event_guard:
        text += (
            "Without rare_event_guard, such series are linked merely for never meeting, so more "
            "than q of their links may be false. Turn it on."
        )
    else:
        text += (
            "A link needs several of their moves to show, so a missing one says little. A dummy "
            "for a single event is better named as a control."
        )
    is_guarded = method.procedure == "robust" and method.rare_event_guard
    return Note(topic="rare", warning=not is_guarded, text=text)


def data_notes(sample: Sample, names: Sequence[str]) -> list[Note]:
    """Faults of the series themselves, which no test allows for."""
    rows, texts = sample.rows(1), []
    controls = control_basis(sample.controls, rows, 1)
    values = np.zeros(sample.values.shape)
    values[rows] = standardise(without(controls, standardise(sample.values[rows])[0]))[0]
    if tied := list(compress(names, _in_identities(values[rows]))):
        texts.append(
            f"One of {listing(tied, 8)} is a combination of others among them, as a total is of "
            "its parts. None then adds anything to the rest, so arrows from them are easily "
            "missed. Leave out the total, or one of its parts."
        )
    for length, having in _shared_cycles(values[rows[0] :])[:1]:
        texts.append(
            f"A regular cycle of about {length:.3g} periods shows in "
            f"{listing(compress(names, having))}, which can create false leads. Adjust the series "
            "for it, or add its dummies to the data and name them as controls."
        )
    return [Note(topic="data", warning=True, text=text) for text in texts]


def _in_identities(values: Floats) -> Flags:
    """With nearly as many series as periods, any series is close to some mix of the others."""
    periods, series = values.shape
    if 3 * series > 2 * periods:
        return np.zeros(series, dtype=bool)
    precision = np.linalg.inv(values.T @ values / periods + NOTHING_LEFT * np.eye(series))
    return np.asarray(precision.diagonal() > 1 / _LEFT_BY_ROUNDING)


def _shared_cycles(values: Floats) -> list[tuple[float, Flags]]:
    """The length of each cycle that stands out in several series, the commonest first."""
    power = np.abs(np.fft.rfft(values, axis=0)) ** 2
    peaks, columns = (
        _FEWEST_CYCLES + power[_FEWEST_CYCLES:].argmax(axis=0),
        np.arange(power.shape[1]),
    )
    # A wandering series has most of its power in a few slow waves too, but no lone peak.
    near = peaks + np.arange(-_AROUND, _AROUND + 1)[:, None]
    around = np.pad(power, [(_AROUND, _AROUND), (0, 0)], "reflect")[near + _AROUND, columns]
    shares = around[_AROUND - 1 : _AROUND + 2].sum(axis=0) / power.sum(axis=0)
    is_cycle = (shares > _CYCLE_SHARE) & (around[_AROUND] > _PEAK * np.median(around, axis=0))
    counts = Counter(peaks[is_cycle].tolist()).most_common()
    return [(len(values) / peak, is_cycle & (peaks == peak)) for peak, n in counts if n > 1]


def reading_notes(network: Result) -> list[Note]:
    """What a reader should know of the arrows, or of their absence."""
    findings, paper = findings_of(network), paper_edges(network)
    notes = []
    if not network.nodes["out_degree"].any():
        notes.append(_empty_note(network))
    if orders := sorted(findings.own_history.values()):
        count = f"{orders[0]} to " * (orders[0] < orders[-1]) + counted(orders[-1], "own lag")
        text = f"The robust procedure tests each link given {count} of its target."
        notes.append(Note(topic="history", warning=False, text=text))
    if paper is not None and paper["paper_only"].any():
        only = paper[paper["paper_only"]]
        first, cross = only.iloc[0], int(paper["q_value"].notna().sum())
        given = "given the target's own history" if orders else "under the robust procedure"
        text = (
            f"{len(only):,} of the {counted(cross, 'arrow')} of the paper's "
            f"{findings.paper_procedure} procedure are not confirmed {given}. In the strongest, "
            f"{first['source']} → {first['target']}, t goes from {first['debiased_t']:.1f} to "
            f"{first['robust_t']:.1f}."
        )
        notes.append(Note(topic="paper", warning=False, text=text))
    return notes + _size_notes(network)


def _size_notes(network: Result) -> list[Note]:
    edges, nodes, texts = network.edges, network.nodes, []
    if network.procedure == "robust":
        sources = nodes.loc[nodes["tested_by_changes"] & (nodes["out_degree"] > 0), "name"]
        if len(sources):
            texts.append(
                f"Very persistent sources ({listing(list(sources), 3)}) were in effect tested by "
                "their recent changes. For their size read effect, not estimate."
            )
    opposed = edges[edges["effect"] * np.sign(edges["t"]) < 0]
    if len(opposed):
        pairs = list(opposed["source"] + " → " + opposed["target"])
        texts.append(
            f"In {counted(len(opposed), 'arrow')} ({listing(pairs, 3)}) the least-squares effect "
            "and the test have opposite signs, so the data do not settle whether the target rises "
            "or falls."
        )
    return [Note(topic="size", warning=False, text=" ".join(texts))] if texts else []


def nearest_misses(network: Result, most: int) -> pd.DataFrame:
    """The strongest tests between two series that the procedure does not link."""
    tests = network.tests
    missed = ~tests[network.procedure] & (tests["source"] != tests["target"])
    return tests.loc[tests["t"].abs()[missed].nlargest(most).index]


def _empty_note(network: Result) -> Note:
    misses = [
        f"{row['source']} → {row['target']} (t = {row['t']:.1f}"
        + (f", q-value {row['q_value']:.2f})" if network.procedure == "robust" else ")")
        for row in nearest_misses(network, _MISSES_NAMED).to_dict("records")
    ]
    text = (
        f"None of {counted(len(network.tests), 'test')} among {len(network.nodes):,} series at "
        f"{counted(network.lags, 'lag')} passes at q = {network.q:g}, which takes |t| ≥ "
        f"{network.threshold:.2f}. Nearest: {listing(misses)}. That is little evidence that no "
        "link exists. Similar series hide each other, so see the group arrows; or narrow the "
        "tests with sources and targets, use a longer window, or accept a higher q."
    )
    return Note(topic="empty", warning=False, text=text)
