"""ngcflow leads."""

from dataclasses import asdict
from typing import Annotated

import typer

from ngcflow.cli.options import AsJson, Out, RunName
from ngcflow.cli.printing import print_json, say


def leads(
    run: RunName,
    target: Annotated[
        list[str], typer.Argument(help="A series, by its name or in plain words: inflation.")
    ],
    outward: Annotated[
        bool, typer.Option("--from", help="Say what the series leads, not what leads it.")
    ] = False,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Say what leads a series, how early and by how much."""
    from ngc_engine.network.briefing import briefing_of, lead_findings
    from ngc_engine.network.followers import followers_in_words, followers_of
    from ngc_engine.network.result import descriptions_of
    from ngc_engine.network.search import series_named
    from ngc_engine.runs.workspace import Workspace

    published = Workspace.current(out).find_run(run)
    network = published.network()
    name = series_named(" ".join(target), descriptions_of(network))
    if outward:
        findings = followers_of(network, name)
        text = followers_in_words(network, name, findings)
    else:
        findings = [asdict(finding) for finding in lead_findings(network, name)]
        text = briefing_of(network, name)
    if as_json:
        record = {"source" if outward else "target": name, "findings": findings, "briefing": text}
        print_json({"run_id": published.manifest.run_id, **record})
    else:
        say(text)
