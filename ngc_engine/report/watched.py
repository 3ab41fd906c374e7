"""The watched series in a few sentences each, for the terminal and the Prefect UI."""

from collections.abc import Mapping

from ngc_engine.inference.leads.timescale import timescale_for
from ngc_engine.links.lead_wording import no_lead_in_words
from ngc_engine.network.briefing import all_findings, nearest_by_target
from ngc_engine.network.result import Result, descriptions_of, labels_of
from ngc_engine.network.watching import watched_series
from ngc_engine.phrases import listing
from ngc_engine.report import wording
from ngc_engine.report.paths import Path
from ngc_engine.runs.manifest import Manifest

_MOST_FINDINGS = 3


def watched_in_words(
    network: Result, manifest: Manifest, paths: Mapping[str, Path]
) -> dict[str, tuple[str, ...]]:
    """Where each stands, and then what leads it."""
    if not (names := watched_series(manifest.settings, descriptions_of(network))[0]):
        return {}
    labels, period = labels_of(network), timescale_for(manifest.preparation.frequency).period
    findings, nearest, told = all_findings(network), nearest_by_target(network, labels), {}
    arrows = wording.cross_links(network)
    for name in names:
        label, shown = labels[name], findings.get(name, [])[:_MOST_FINDINGS]
        lines = [
            f"{labels[each.source]} leads it {each.remarks}. {each.size('', label, period)}".strip()
            for each in shown
        ]
        direct = arrows.loc[arrows["target"] == name, "source"].unique()
        if others := [labels[n] for n in direct if n not in {f.source for f in shown}]:
            lines.append(f"It is led directly by {listing(others, _MOST_FINDINGS)}.")
        if not lines and (
            network.leads is None or name not in (manifest.settings.targets or [name])
        ):
            lines = ["This run did not test for leads into it."]
        lines = lines or [f"{no_lead_in_words('it', network.q)} {nearest.get(name, '')}".strip()]
        standing = f": {paths[name].standing()}" if name in paths else ""
        told[name] = (f"{label}{standing}.", *lines)
    return told
