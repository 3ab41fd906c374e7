"""Critical values of |t| that control the false discovery rate: the paper's Procedures 1 to 3.

`ranked` is always the tested |t|, largest first.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.settings import ETransform

_CAP_CONSTANT = 3.001  # the paper's a
_E_POWER = 10
_E_RATE = 3


@dataclass(frozen=True)
class Threshold:
    value: float
    rule: Literal["search", "fallback", "step-up"]


def rank(t: Floats) -> Floats:
    return np.sort(np.abs(t), axis=None)[::-1]


def count_at_least(ranked: Floats, values: Floats) -> Integers:
    return len(ranked) - np.searchsorted(ranked[::-1], values, side="left")


def search_cap(hypotheses: int) -> float:
    """The paper's t-bar, the largest threshold searched. One hypothesis is an ordinary t-test."""
    if hypotheses == 1:
        return math.inf
    return math.sqrt(2 * math.log(hypotheses) - _CAP_CONSTANT * math.log(math.log(hypotheses)))


def asymptotic_threshold(ranked: Floats, q: float) -> Threshold:
    """inf {t <= cap : 2 |H| Q(t) / max(R(t), 1) <= q}, where R(t) counts |t| at or above t.

    With R discoveries the condition holds from z_R = Q^-1(qR / 2|H|) upwards, so the infimum is
    z_R for the largest R whose R-th statistic reaches z_R. It lies between two observations.
    """
    hypotheses = len(ranked)
    candidates = ranked[: count_at_least(ranked, -ndtri(q / 2))]
    passes = 2 * ndtr(-candidates) * hypotheses <= q * np.arange(1, len(candidates) + 1)
    found = last_true(passes)
    value = float(-ndtri(q * max(found, 1) / (2 * hypotheses)))
    if value > search_cap(hypotheses):
        return _fallback(hypotheses)
    return Threshold(_covering(value, ranked, found), "search")


def bootstrap_threshold(ranked: Floats, q: float, knots: Floats, tail: Floats) -> Threshold:
    """The same search with `tail`, the bootstrap's P(|t*| > knot), in place of 2 Q."""
    hypotheses = len(ranked)
    passes = hypotheses * tail <= q * np.maximum(count_at_least(ranked, knots), 1)
    passes &= knots <= search_cap(hypotheses)
    if not passes.any():
        return _fallback(hypotheses) if hypotheses > 1 else Threshold(float(knots[-1]), "fallback")
    return Threshold(float(knots[np.argmax(passes)]), "search")


def ebh_threshold(ranked: Floats, q: float, transform: ETransform) -> Threshold:
    """e-BH: keep the R largest e-values, for the largest R with e_(R) >= |H| / (qR).

    e = f(t) / E f(Z). All in logs, because exp(3|t|) overflows for strong links.
    """
    critical = partial(_critical_t, math.log(len(ranked) / q), transform)
    # The critical value falls with the rank, so only those that reach the last one can pass.
    hopeful = ranked[: max(count_at_least(ranked, critical(np.array([len(ranked)])))[0], 1)]
    values = critical(np.arange(1, len(hopeful) + 1))
    return Threshold(float(values[max(last_true(hopeful >= values), 1) - 1]), "step-up")


def _critical_t(log_largest: float, transform: ETransform, ranks: Integers) -> Floats:
    needed = log_largest - np.log(ranks)
    if transform == "power":
        log_mean = (_E_POWER * math.log(2) - math.log(math.pi)) / 2 + math.lgamma(
            (_E_POWER + 1) / 2
        )
        return np.asarray(np.exp((needed + log_mean) / _E_POWER))
    log_mean = _E_RATE**2 / 2 + math.log(2 * ndtr(_E_RATE))
    return np.asarray((needed + log_mean) / _E_RATE)


def last_true(flags: Flags) -> int:
    """The position of the last true flag, counting from 1; 0 if there is none."""
    return len(flags) - int(np.argmax(flags[::-1])) if flags.any() else 0


def _covering(value: float, ranked: Floats, found: int) -> float:
    """Guard against rounding lifting the threshold a hair above the last discovery."""
    return min(value, float(ranked[found - 1])) if found else value


def _fallback(hypotheses: int) -> Threshold:
    return Threshold(math.sqrt(2 * math.log(hypotheses)), "fallback")
