"""ngcflow brief, run and inspect."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from ngc_engine.data.sources import ADDING_OPTIONS
from ngc_engine.data.sources.own_tables import OPTIONS
from ngc_engine.network import KINDS
from ngc_engine.phrases import counted
from ngc_engine.report import text
from ngc_engine.runs.run import REPORT, WORKBOOK, Run
from ngc_engine.settings import Selection, Settings
from ngcflow.cli.options import AsJson, model_options
from ngcflow.cli.printing import print_json, print_list, print_section, print_table, say, warn
from ngcflow.cli.session import perform
from ngcflow.tasks.execution import Execution

if TYPE_CHECKING:
    from ngc_engine.data.sources.by_hand import SeriesFacts
    from ngcflow.flows.network import Analysed

Verbose = Annotated[bool, typer.Option("--verbose", help="Print the tables and every note too.")]

_MOST_LINES, _WIDTH = 31, 100  # of the words, which with the rest fill 40 lines
_LINKS_SHOWN = 10
_MOST_ROWS = 200
_LOOKS = {True: "stationary", False: "non-stationary", None: "too short to test"}


@model_options()
def brief(
    settings: Settings, execution: Execution, verbose: Verbose = False, as_json: AsJson = False
) -> None:
    """Publish a briefing: the main leads, forecasts a year ahead, and the tables in Excel."""
    flow = "ngcflow.flows.brief:brief_flow"
    _print(perform(flow, settings=settings, execution=execution), verbose, as_json)


@model_options()
def run(
    settings: Settings, execution: Execution, verbose: Verbose = False, as_json: AsJson = False
) -> None:
    """Estimate and publish the network of one source."""
    from ngcflow.flows.network import find_network, finished_or_fetched

    analysed: Analysed = perform(
        "ngcflow.flows.analysis:network_flow",
        plain=find_network,
        check=lambda: finished_or_fetched(settings, execution),
        settings=settings,
        execution=execution,
    )
    _print(analysed, verbose, as_json)


def _print(analysed: Analysed, verbose: bool, as_json: bool) -> None:
    if as_json:
        _print_record(analysed)
        return
    (_print_summary if verbose else _print_brief)(analysed)
    published = analysed.run
    say(f"\nRun     {published.manifest.run_id}{'' if analysed.computed else ' (from the cache)'}")
    say(f"Files   {published.folder}")
    if WORKBOOK in published.manifest.outputs:
        say(f"Excel   {published.folder / WORKBOOK}")
    say(f"Report  {published.folder / REPORT}")


def run_record(published: Run) -> dict[str, object]:
    """What every --json output says of a run."""
    manifest, findings = published.manifest, published.manifest.findings
    return {
        "run_id": manifest.run_id,
        "path": str(published.folder),
        "source": manifest.source,
        "vintage": manifest.vintage,
        "series": findings.series,
        "observations": findings.observations,
        "lags": findings.lags,
        "procedure": findings.procedure,
        "q": findings.q,
        "threshold": findings.headline.threshold,
        **{name: (tally := findings.counts.get(name)) and tally.found for name in KINDS},
    }


def _print_record(analysed: Analysed) -> None:
    manifest = analysed.run.manifest
    for notice in analysed.notices:
        warn(notice)
    recorded = manifest.model_dump(mode="json", include={"findings", "against_truth"})
    notes = text.note_sections(manifest, analysed.notices)
    print_json(
        run_record(analysed.run)
        | {
            "cached": not analysed.computed,
            "computed": analysed.computed,
            "procedures": recorded["findings"]["thresholds"],
            "against_truth": recorded["against_truth"],
            "notices": notes["data"].paragraphs,
            "warnings": notes["warnings"].paragraphs,
        }
    )


def _print_brief(analysed: Analysed) -> None:
    """Doubts come first in the claim on the lines, as they decide what the rest is worth."""
    manifest = analysed.run.manifest
    notes = text.note_sections(manifest)
    openings = (f"{each.partition('. ')[0].rstrip('.')}." for each in notes["warnings"].paragraphs)
    doubts = [*analysed.notices, *openings]
    told = _wrapped((f"Warning: {doubt}" for doubt in doubts), _MOST_LINES // 3)
    heading = _wrapped([text.headline(manifest)], _MOST_LINES)
    rest = f"The report and --verbose have {'each warning with its remedy, ' * bool(doubts)}"
    rest += "the notes on the data and the tables."
    say("\n".join(["", *heading, ""]), "bold")
    say("\n".join([*_wrapped(manifest.brief, _MOST_LINES - len(told) - len(heading)), ""]))
    if told:
        say("\n".join(told), "yellow")
    say(rest)


def _wrapped(paragraphs: Iterable[str], most: int) -> list[str]:
    """The first of them that fit whole into so many lines."""
    wrapper = textwrap.TextWrapper(
        _WIDTH, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )
    lines: list[str] = []
    for own in map(wrapper.wrap, paragraphs):
        if lines and len(lines) + len(own) > most:
            break
        lines += own
    return lines


def _print_summary(analysed: Analysed) -> None:
    published, manifest = analysed.run, analysed.run.manifest
    say(f"\n{text.headline(manifest)}", "bold")
    for section in text.run_sections(published, analysed.notices, _LINKS_SHOWN):
        print_section(section)
    if change := published.change():
        print_list(f"Since vintage {change.vintage_before}", change.summary())


@model_options(without=Selection.model_fields.keys() - (OPTIONS - ADDING_OPTIONS))
def inspect(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The path of a table.")],
    selection: Selection,
    as_json: AsJson = False,
) -> None:
    """Show how a table is read, and which series need a transformation. Nothing is stored."""
    from ngc_engine.data.sources.by_hand import inspect_table

    found = inspect_table(selection.model_copy(update={"source": file}))
    if as_json:
        print_json(asdict(found))
        return
    say(f"{found.file}: {found.layout}.", "bold")
    periods = counted(found.periods, f"{found.frequency} period")
    say(f"{len(found.series):,} series over {periods}, {found.start} to {found.end}.")
    print_table([_series_row(series) for series in found.series[:_MOST_ROWS]])
    if len(found.series) > _MOST_ROWS:
        say(f"and {len(found.series) - _MOST_ROWS:,} more, which --json lists.")
    print_list("How it was read", found.notices)
    print_list("Left out", (f"{name} ({reason})" for name, reason in found.left_out.items()))
    print_list("Warnings", found.warnings, "yellow")
    print_list("A run would stop", [found.problem] if found.problem else [], "red")
    if suspects := sum(series.stationary is False for series in found.series):
        say(f"\nA trend or a unit root shows in {suspects:,} series, which can create false links.")
    elif any(series.stationary for series in found.series):
        say("\nNo series shows a trend or a unit root.")
    if found.codes_option:
        in_full = f" To name the suggestions yourself: {found.codes_option}" * (suspects <= 20)
        say(f"--codes auto gives each kind of series the code that most of them need.{in_full}")


def _series_row(series: SeriesFacts) -> dict[str, object]:
    suggestion = f"{series.suggested_code} ({series.suggestion})" if series.suggestion else ""
    return {
        "series": series.name,
        "first": series.first or "",
        "last": series.last or "",
        "values": series.values,
        "gaps": series.gaps,
        "to fill": series.filled,
        "code": series.code,
        "looks": _LOOKS[series.stationary],
        "suggested code": suggestion,
    }
