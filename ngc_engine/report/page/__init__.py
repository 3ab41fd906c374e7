"""report.html: one file that opens offline and can be sent to anyone."""

import base64

from ngc_engine.network.advice import nearest_misses
from ngc_engine.network.result import Result, descriptions_of, labels_of
from ngc_engine.network.watching import watched_series
from ngc_engine.report import story, wording
from ngc_engine.report.page import provenance, trust
from ngc_engine.report.page.explorer import MISSES, explorer_data
from ngc_engine.report.page.sheets import sheets_data
from ngc_engine.report.page.surroundings import Surroundings
from ngc_engine.report.templating import render
from ngc_engine.runs import summary
from ngc_engine.runs.manifest import Manifest
from ngc_engine.runs.methods import methods_of
from ngc_engine.simulation.verdict import calibration_verdict

_MOST_ROWS = 500  # of a table that is written out in full


def render_report(network: Result, manifest: Manifest, beside: Surroundings) -> str:
    calibration, attached = beside.calibration, beside.attached
    notes = {
        name: provenance.without_paths(section.paragraphs, manifest)
        for name, section in summary.note_sections(manifest).items()
    }
    watched, cannot_watch = watched_series(manifest.settings, descriptions_of(network))
    return render(
        "report.html",
        manifest=manifest,
        findings=manifest.findings,
        preparation=manifest.preparation,
        title=summary.data_title(manifest),
        story=story.story(network),
        misses=[]
        if network.nodes["out_degree"].any()
        else nearest_misses(network, MISSES).to_dict("records"),
        labels=labels_of(network),
        trust=trust.in_brief(network, calibration),
        guard=wording.guard(network),
        doubted=trust.doubted(network),
        error_rate=wording.error_rate(network),
        notes=notes,
        meanings=wording.PROCEDURE_MEANINGS,
        settings=provenance.shown_settings(manifest),
        inputs=provenance.shown_inputs(manifest),
        methods=methods_of(manifest, attached),
        change=beside.change,
        calibration=calibration,
        verdict=calibration_verdict(calibration, network.q) if calibration else (),
        placebo_notes=trust.placebo_lines(network, calibration),
        sections=beside.sections(),
        embedded=lambda name: f"data:image/png;base64,{base64.b64encode(attached[name]).decode()}",
        most_rows=_MOST_ROWS,
        cannot_watch=cannot_watch,
        data=explorer_data(network, manifest.preparation, beside.panel, beside.earlier)
        | sheets_data(network, manifest, beside, watched),
    )
