"""Say whether a recomputed run equals the original, and if not, exactly what differs."""

from dataclasses import dataclass

from ngc_engine.links import OPTIONAL_TABLES
from ngc_engine.network.change import Change
from ngc_engine.phrases import listing
from ngc_engine.runs.comparison import Analysis, compare
from ngc_engine.runs.fingerprints import fingerprints
from ngc_engine.runs.manifest import Manifest
from ngc_engine.runs.run import Run


@dataclass(frozen=True)
class Verdict:
    differences: dict[str, str]  # data, settings, statistics or edges: what differs
    versions: dict[str, tuple[str, str]]  # software that differs, which alone changes no result
    change: Change | None  # None if the results are the same, or the original's tables are absent

    @property
    def identical(self) -> bool:
        return not self.differences

    def summary(self) -> list[str]:
        lines = [f"{topic.capitalize()}: {text}" for topic, text in self.differences.items()]
        moves = [f"{name} {old} is now {new}" for name, (old, new) in self.versions.items()]
        return lines + ([f"Versions: {'; '.join(moves)}."] if moves else [])


def judge(original: Run, again: Analysis) -> Verdict:
    old, new = original.manifest, again.manifest
    fresh = fingerprints(old.settings, again.panel, again.network, old.test_columns)
    differing = {name for name, hashed in fresh.items() if old.fingerprints.get(name) != hashed}
    has_tables = {"tests", "nodes", "panel", *OPTIONAL_TABLES}.isdisjoint(
        name.removesuffix(".parquet") for name in original.faulty_files()
    )
    before = Analysis.of(original) if differing and has_tables else None
    change = compare(before, again) if before else None
    counts, differences = change.counts_in_words() if change else {}, {}
    if "settings" in differing:
        differences["settings"] = "the manifest's settings were edited after the run."
    if "panel" in differing:
        detail = f" {change.revision_summary()}" if change else ""
        differences["data"] = f"the same raw files gave another prepared panel.{detail}"
    if "tests" in differing:
        differences["statistics"] = _statistics(before, again, "edges" not in differing)
    arrows = counts.pop("edges", "") or _edge_counts(old, new)
    if "edges" in differing:
        differences["edges"] = arrows
    if others := sorted(differing & set(OPTIONAL_TABLES)):
        differences["other tables"] = " ".join([f"{listing(others)} differ.", *counts.values()])
    versions = {
        name: (old.versions.get(name, "(absent)"), new.versions.get(name, "absent"))
        for name in old.versions | new.versions
        if old.versions.get(name) != new.versions.get(name)
    }
    return Verdict(differences, versions, change)


def _statistics(before: Analysis | None, again: Analysis, same_edges: bool) -> str:
    ending = " The edges are the same." if same_edges else ""
    if before is None:
        return f"they differ; the original's folder would show by how much.{ending}"
    both = before.network.tests.merge(again.network.tests, on=["source", "target", "lag"])
    return f"the largest change in a t is {(both['t_x'] - both['t_y']).abs().max():.2g}.{ending}"


def _edge_counts(old: Manifest, new: Manifest) -> str:
    before, after = old.findings.headline, new.findings.headline
    return (
        f"{before.edges:,} at a threshold of {before.threshold:.4f} became {after.edges:,} at "
        f"{after.threshold:.4f}. Give the original's folder to have them listed."
    )
