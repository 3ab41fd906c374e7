"""The words, for the terminal, the Prefect UI, the notebook and the pages.

Here is the one model of a section, which an analysis stores beside its run, and a run's summary
as such sections. That needs only the manifest, so a finished run prints without pandas.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from pydantic import Field

from ngc_engine.data import Omission, Preparation
from ngc_engine.data.sources.registry import NAMED_SOURCES
from ngc_engine.network import ARROWS, KINDS
from ngc_engine.phrases import counted, in_turn, listing
from ngc_engine.runs.manifest import Manifest
from ngc_engine.runs.run import Run
from ngc_engine.settings import Frozen

SUFFIX = ".section.json"


class Picture(Frozen):
    file: str  # a PNG in the run's folder
    caption: str
    is_detail: bool = False  # for the page to put behind a click


class Rows(Frozen):
    caption: str
    rows: tuple[dict[str, str], ...]


class Section(Frozen):
    title: str
    lead: str = ""  # the finding, in a sentence
    paragraphs: tuple[str, ...] = ()
    pictures: tuple[Picture, ...] = ()
    tables: tuple[Rows, ...] = ()
    remarks: dict[str, tuple[str, ...]] = Field(default_factory=dict)  # for a series' own page
    files: tuple[str, ...] = ()  # all that was attached with it, pictures included
    earlier: dict[str, str] = Field(default_factory=dict)  # replaced results: archive and finding
    by_update: bool = False  # so that nobody else's may replace it
    name: str = Field("", exclude=True)  # of its file, and its address in the page
    series: str = Field("", exclude=True)  # the one that it is about, to link to its page
    is_warning: bool = Field(False, exclude=True)


def published_links(manifest: Manifest) -> str:
    """Every kind of link that was found. Own lags count among the arrows, where they are tested."""
    with_own = manifest.settings.follows_paper and manifest.findings.procedure != "robust"
    found = [
        counted(tally.found, kind.noun) + " with own lags" * (with_own and kind is ARROWS)
        for kind, tally in manifest.findings.tallies.items()
        if tally.found
    ]
    return in_turn(found) or "no links"


def source_title(manifest: Manifest) -> str:
    if manifest.inputs[0].dataset == "table":
        return manifest.inputs[0].name
    named = NAMED_SOURCES.get(manifest.source)
    return named.title if named else manifest.source


def data_title(manifest: Manifest) -> str:
    if manifest.vintage[:4].isdigit():
        return f"{source_title(manifest)}, vintage {manifest.vintage}"
    return f"{source_title(manifest)}, {manifest.vintage.replace('-', ' ')}"  # a seed, or undated


def headline(manifest: Manifest) -> str:
    findings, preparation = manifest.findings, manifest.preparation
    is_dated = preparation.frequency != "undated"
    window = f"{preparation.start} to {preparation.end}, " * is_dated
    return (
        f"{data_title(manifest)}: {published_links(manifest)} among {findings.series:,} series at "
        f"q = {findings.q:g} ({window}{findings.observations:,} periods; arrows by the "
        f"{findings.procedure} procedure, with {counted(findings.lags, 'lag')})."
    )


def run_sections(run: Run, notices: Sequence[str] = (), most_links: int = 0) -> list[Section]:
    """All that is said of a run after its headline, with the strongest links of each kind."""
    manifest = run.manifest
    sections = [
        Section(title=standing.removesuffix("."), paragraphs=tuple(findings), series=name)
        for name, (standing, *findings) in manifest.watched.items()
    ]
    story = tuple(f"{sentence}." for sentence in manifest.story)
    tables = [Rows(caption="", rows=tuple(_procedure_rows(manifest)))]
    if most_links:
        tables += _link_tables(run, most_links)
    sections += [
        Section(title="In words", paragraphs=story),
        Section(title="", tables=tuple(tables)),
    ]
    return [*sections, *note_sections(manifest, notices).values()]


def note_sections(manifest: Manifest, notices: Sequence[str] = ()) -> dict[str, Section]:
    """What a reader needs in order to judge a run."""
    notes, preparation = manifest.findings.notes, manifest.preparation
    doubts = (*preparation.warnings, *(note.text for note in notes if note.warning))
    remarks = tuple(note.text for note in notes if not note.warning)
    return {
        "kinds": Section(title="Kinds of link", paragraphs=_kind_lines(manifest)),
        "data": Section(title="Data", paragraphs=(*notices, *data_notes(preparation))),
        "diagnostics": Section(title="Diagnostics", paragraphs=remarks),
        "warnings": Section(title="Warnings", paragraphs=doubts, is_warning=True),
    }


def _link_tables(run: Run, most: int) -> Iterator[Rows]:
    for kind in KINDS.values():
        links = run.strongest_links(most, kind)
        yield _rounded(f"Strongest {kind.plural}", links, *kind.ends, *kind.shown)
    doubtful = run.first_rows("paper_edges", most // 2, lambda row: row["paper_only"])
    caption = "Found only by the paper's procedure: its t, and the robust t"
    yield _rounded(caption, doubtful, "source", "target", "lag", "debiased_t", "robust_t")


def _rounded(caption: str, rows: list[dict[str, Any]], *columns: str) -> Rows:
    def shown(name: str, cell: object) -> str:
        if not isinstance(cell, float):
            return str(cell)
        return f"{cell:.4f}" if name == "q_value" else f"{cell:.2f}"

    cells = ({name: shown(name, row[name]) for name in columns if name in row} for row in rows)
    return Rows(caption=caption, rows=tuple(cells))


def _procedure_rows(manifest: Manifest) -> list[dict[str, str]]:
    rows = []
    for procedure, outcome in manifest.findings.thresholds.items():
        fallback = " (fallback)" if outcome.rule == "fallback" else ""
        row = {
            "procedure": procedure,
            "threshold": f"{outcome.threshold:.2f}{fallback}",
            "links": f"{outcome.edges:,}",
        }
        if score := manifest.against_truth.get(procedure):
            row["false discovery proportion"] = f"{score.false_discovery_proportion:.1%}"
            row["power"] = "-" if score.power is None else f"{score.power:.1%}"
        rows.append(row)
    return rows


def _kind_lines(manifest: Manifest) -> tuple[str, ...]:
    lines = [
        f"{counted(each.found, kind.noun)} from {counted(each.hypotheses, 'test')}. {kind.meaning}"
        for kind, each in manifest.findings.tallies.items()
    ]
    caveat = f"Each kind has its own q of {manifest.findings.q:g}; no guarantee covers their union."
    return (*lines, caveat) if len(lines) > 1 else tuple(lines)


def data_notes(preparation: Preparation) -> list[str]:
    """What was done to the data. The manifest lists every cell."""
    notes = [*preparation.episodes, *preparation.notices]
    if preparation.seasonal_adjustment:
        notes.append(f"Seasonal adjustment: {preparation.seasonal_adjustment}.")
    if preparation.deflator:
        notes.append(f"Deflated by {preparation.deflator}.")
    if filled := [cell for cell in preparation.filled if cell.reason != "episode"]:
        reasons = Counter(cell.reason for cell in filled)
        series = Counter(cell.series for cell in filled)
        notes.append(
            f"Filled {counted(len(filled), 'cell')} ({reasons['missing']:,} missing, "
            f"{counted(reasons['outlier'], 'outlier')}) in {len(series)} series: "
            f"{listing((name for name, _ in series.most_common()), 4)}."
        )
    notes += _omissions("Dropped", preparation.dropped_series)
    return notes + _omissions("Trimmed", preparation.trimmed_periods)


def repair_notice(faulty: list[str]) -> str:
    return (
        f"Wrote {listing(faulty)} again, as missing or changed since the run. A changed file is "
        "kept beside it, under a name starting with edited."
    )


def _omissions(verb: str, omissions: Iterable[Omission]) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for omission in omissions:
        by_reason.setdefault(omission.reason, []).append(omission.name)
    parts = [f"{listing(names, 4)} ({reason})" for reason, names in by_reason.items()]
    return [f"{verb} {listing(parts, 4)}."] if parts else []
