"""report.html: one file that opens offline and can be sent to anyone."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from ngc_engine.network.advice import nearest_misses
from ngc_engine.network.change import Change
from ngc_engine.network.result import Result
from ngc_engine.report import story, wording
from ngc_engine.report.page import provenance, trust
from ngc_engine.report.page.explorer import MISSES, explorer_data
from ngc_engine.report.page.record import Earlier
from ngc_engine.report.section import SUFFIX, Section
from ngc_engine.report.templating import render
from ngc_engine.runs import summary
from ngc_engine.runs.manifest import Manifest
from ngc_engine.simulation.performance import Calibration
from ngc_engine.simulation.verdict import calibration_verdict

_MOST_ROWS = 500  # of a table that is written out in full


@dataclass(frozen=True)
class Surroundings:
    """What the page shows beside the network, as far as the run has it."""

    panel: pd.DataFrame | None = None
    change: Change | None = None
    calibration: Calibration | None = None
    earlier: Sequence[Earlier] = ()  # oldest first
    attached: Mapping[str, bytes] = field(default_factory=dict)  # sections, and their files
    levels: pd.DataFrame | None = None  # as published
    levels_before: pd.DataFrame | None = None  # in the run that `change` compares with


def render_report(network: Result, manifest: Manifest, beside: Surroundings) -> str:
    calibration, attached = beside.calibration, beside.attached
    warnings = provenance.without_paths(summary.warnings(manifest), manifest)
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
        labels=wording.labels(network),
        trust=trust.in_brief(network, calibration),
        doubted=trust.doubted(network),
        error_rate=wording.error_rate(network),
        tables=summary.kind_lines(manifest),
        meanings=wording.PROCEDURE_MEANINGS,
        warnings=warnings,
        diagnostics=summary.diagnostics(manifest),
        data_notes=provenance.without_paths(summary.data_notes(manifest.preparation), manifest),
        settings=provenance.shown_settings(manifest),
        inputs=provenance.shown_inputs(manifest),
        change=beside.change,
        calibration=calibration,
        verdict=calibration_verdict(calibration, network.q) if calibration else (),
        placebo_notes=trust.placebo_lines(network, calibration),
        sections=[
            Section.model_validate_json(attached[name])
            for name in sorted(attached)
            if name.endswith(SUFFIX)
        ],
        embedded=lambda name: f"data:image/png;base64,{base64.b64encode(attached[name]).decode()}",
        most_rows=_MOST_ROWS,
        data=explorer_data(network, manifest.preparation, beside.panel, beside.earlier),
    )
