"""What one series leads, how early and by how much."""

from typing import Any

import pandas as pd

from ngc_engine.blas import one_blas_thread
from ngc_engine.links.lead_wording import LEAD_CAVEAT, SIZES_CAVEAT, remarks_in_words, size_in_words
from ngc_engine.network.briefing import leads_at, period_of
from ngc_engine.network.result import Result, data_of, labels_of
from ngc_engine.network.sampling import sampled
from ngc_engine.phrases import listing
from ngc_engine.steps import Held, Steps

_MOST_TOLD = 20


def followers_of(network: Result, source: str) -> list[dict[str, Any]]:
    """Its leads, strongest first, each with its response at every horizon within a year."""
    found: list[Any] = leads_at(network, "source", source).to_dict("records")
    tables = _responses(network, source, [row["target"] for row in found])
    return [
        row | {"responses": table.to_dict("records")}
        for row, table in zip(found, tables, strict=True)
    ]


def response_of(network: Result, source: str, target: str, horizon: int | None) -> pd.DataFrame:
    """One pair's response by horizon, with its units and its sentence in `attrs`."""
    (table,) = _responses(network, source, [target], horizon)
    rows, response = (
        table.to_dict("records"),
        table.set_index("horizon")[["effect", "lower", "upper"]],
    )
    labels = labels_of(network)
    response.attrs = {name: rows[0][name] for name in ("unit", "move", "move_unit")}
    response.attrs["in_words"] = size_in_words(
        rows, labels[source], labels[target], period_of(network)
    )
    return response


def _responses(
    network: Result, source: str, targets: list[str], horizon: int | None = None
) -> list[pd.DataFrame]:
    from ngc_engine.links.lead_sizes import response_table  # drawing a figure needs no numba

    panel, method = data_of(network)
    sample, names = sampled(Steps(), Held(panel), method)
    with one_blas_thread():
        return [
            response_table(sample.load(), panel, names, source, each, horizon) for each in targets
        ]


def followers_in_words(network: Result, source: str, followers: list[dict[str, Any]]) -> str:
    labels = labels_of(network)
    if not followers:
        return (
            f"{labels[source]} was not found to lead any series at q = {network.q:g}. That is no "
            "proof that it leads none."
        )
    period = period_of(network)
    lines = [f"{labels[source]} leads {len(followers):,} series at q = {network.q:g}."]
    for number, row in enumerate(followers[:_MOST_TOLD], 1):
        target = labels[row["target"]]
        lines += ["", f"{number}. {target}: {remarks_in_words(row['timing'], row['steady'])}."]
        lines.append(f"   {size_in_words(row['responses'], '', target, period)}")
        if row["near_copy_of"]:
            lines.append(f"   {labels[row['near_copy_of']]} tells the same story more strongly.")
    if weaker := [labels[row["target"]] for row in followers[_MOST_TOLD:]]:
        lines += ["", f"Weaker: {listing(weaker, 5)}."]
    return "\n".join([*lines, "", f"{SIZES_CAVEAT} {LEAD_CAVEAT}"])
