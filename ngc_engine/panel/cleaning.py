"""What becomes of extreme values, and the sentences that say so."""

import numpy as np
import pandas as pd

from ngc_engine.panel.adjusting.episodes import Episode, damped, find_episodes
from ngc_engine.panel.adjusting.transform import outliers
from ngc_engine.phrases import listing
from ngc_engine.tables.frequency import Frequency, period_labels

_TWO_YEARS = {"annual": 2, "quarterly": 8, "weekly": 104}  # otherwise 24 periods
_MOST_NAMED = 3
_TREATMENTS = {
    "damp": "Their moves and rebounds were scaled down together, keeping their signs, so that "
    "this episode does not decide every estimate. --outliers keep leaves them as published.",
    "keep": "They are kept as published, so this episode can decide the sizes of effects. "
    "--outliers damp scales it down, and --skip leaves it out.",
    "remove": "Their outliers were replaced, which can reverse their signs and leaves the rebound "
    "in. --outliers damp does neither.",
}


def cleaned(
    observed: pd.DataFrame, history: pd.DataFrame, treatment: str, frequency: Frequency
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The window after `treatment`, with NaN for a removed value; and its episodes, in words.

    `history` is all that was published up to the window's end.
    """
    episodes, frame = find_episodes(observed.to_numpy()), observed
    if treatment == "remove":  # As officially, quartiles come from the whole history.
        frame = observed.mask(outliers(history.to_numpy())[-len(observed) :])
    elif treatment == "damp" and episodes:
        values = damped(observed.to_numpy(), episodes, _TWO_YEARS.get(frequency, 24))
        frame = pd.DataFrame(values, observed.index, observed.columns)
    labels = period_labels(observed.index, frequency)
    widest_first = sorted(episodes, key=lambda episode: -episode.extreme.sum())
    sentences = [
        f"{_described(episode, observed, labels)} {_TREATMENTS[treatment]}"
        for episode in widest_first[:_MOST_NAMED]
    ]
    if others := [labels[episode.peak] for episode in widest_first[_MOST_NAMED:]]:
        sentences.append(f"Many series were also extreme around {listing(others)}.")
    return frame, tuple(sentences)


def _described(episode: Episode, observed: pd.DataFrame, labels: list[str]) -> str:
    first, last = labels[episode.rows[0]], labels[episode.rows[-1]]
    when = f"From {first} to {last}, and most of all in {labels[episode.peak]}"
    return (
        f"{when if first != last else f'In {first}'}, {np.count_nonzero(episode.extreme)} of "
        f"{observed.shape[1]} series moved far outside their usual range."
    )
