"""What one series leads, how early and by how much."""

from typing import Any

from ngc_engine.blas import one_blas_thread
from ngc_engine.errors import InputError
from ngc_engine.inference.leads.timescale import timescale_for
from ngc_engine.links.lead_sizes import response_table
from ngc_engine.links.lead_wording import LEAD_CAVEAT, SIZES_CAVEAT, clearest, size_in_words
from ngc_engine.network.result import Result, data_of
from ngc_engine.network.sampling import sampled
from ngc_engine.phrases import listing
from ngc_engine.steps import Held, Steps

_MOST_TOLD = 20


def followers_of(network: Result, source: str) -> list[dict[str, Any]]:
    """Its leads, strongest first, each with its response at every horizon within a year."""
    panel, method = data_of(network)
    if network.leads is None:
        raise InputError("This run has no leads. Run the analysis again, without --no-leads.")
    if source not in (method.sources or [source]):
        raise InputError(
            f"{source} was not among this run's sources, {listing(method.sources)}. Ask about one "
            "of those, or run the analysis again with it."
        )
    stored, names = sampled(Steps(), Held(panel), method)
    sample, rows = stored.load(), network.leads[network.leads["source"] == source]
    found: list[Any] = rows.to_dict("records")
    with one_blas_thread():
        for row in found:
            sizes = response_table(sample, panel, names, source, row["target"], None)
            row["responses"] = sizes.to_dict("records")
    return found


def followers_in_words(
    network: Result, source: str, followers: list[dict[str, Any]], labels: dict[str, str]
) -> str:
    if not followers:
        return (
            f"{labels[source]} was not found to lead any series at q = {network.q:g}. That is no "
            "proof that it leads none."
        )
    period = timescale_for(data_of(network)[0].preparation.frequency).period
    lines = [f"{labels[source]} leads {len(followers):,} series at q = {network.q:g}."]
    for number, row in enumerate(followers[:_MOST_TOLD], 1):
        target, doubt = labels[row["target"]], "; rests on a few years" * (not row["steady"])
        lines += ["", f"{number}. {target}: {row['timing']}{doubt}."]
        lines.append(f"   {size_in_words(clearest(row['responses']), '', target, period)}")
        if row["near_copy_of"]:
            lines.append(f"   {labels[row['near_copy_of']]} tells the same story more strongly.")
    if weaker := [labels[row["target"]] for row in followers[_MOST_TOLD:]]:
        lines += ["", f"Weaker: {listing(weaker, 5)}."]
    return "\n".join([*lines, "", f"{SIZES_CAVEAT} {LEAD_CAVEAT}"])
