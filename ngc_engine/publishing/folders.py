"""Writing a run's folder, and adding to it later."""

import hashlib
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

import pandas as pd

from ngc_engine.errors import NgcflowError, StoreError
from ngc_engine.network.change import Change
from ngc_engine.network.export import table_files
from ngc_engine.network.result import Result
from ngc_engine.report.figures.network import figure_files
from ngc_engine.report.page import Surroundings, render_report
from ngc_engine.report.page.record import MOST_VINTAGES, Earlier
from ngc_engine.report.section import SUFFIX, Section
from ngc_engine.report.story import story
from ngc_engine.runs.manifest import MANIFEST, Manifest
from ngc_engine.runs.run import CALIBRATION, CHANGE, REPORT, Run
from ngc_engine.runs.summary import data_title
from ngc_engine.simulation.performance import Calibration
from ngc_engine.store.files import write_folder


def write_run(
    folder: Path,
    manifest: Manifest,
    network: Result,
    panel: pd.DataFrame,
    change: Change | None = None,
    calibration: Calibration | None = None,
) -> Run:
    manifest = manifest.model_copy(update={"story": tuple(s.text for s in story(network))})
    attached = _attached(folder)  # a run that is written again keeps them
    beside = Surroundings(panel, change, calibration, _earlier(folder, change), attached)
    files = {
        **table_files(network),
        "panel.parquet": panel.to_parquet(),
        **figure_files(network, data_title(manifest)),
        **attached,
        **_report_files(network, manifest, beside),
    }
    return _write(folder, manifest, files)


def attach(
    run: Run,
    *,
    change: Change | None = None,
    calibration: Calibration | None = None,
    files: Mapping[str, bytes] | None = None,
) -> Run:
    """Save a comparison, a calibration or a section's `files` beside a run, and show them."""
    run = Run.open(run.folder)  # another command may have attached something meanwhile
    change, calibration = change or run.change(), calibration or run.calibration()
    attached = _attached(run.folder) | dict(files or {})
    panel = run.table("panel") if run.holds("panel.parquet") else None
    beside = Surroundings(panel, change, calibration, _earlier(run.folder, change), attached)
    report = _report_files(run.network(), run.manifest, beside)
    return _write(run.folder, run.manifest, {**(files or {}), **report})


def section_files(name: str, section: Section, files: Mapping[str, bytes]) -> dict[str, bytes]:
    listed = section.model_copy(update={"files": tuple(files)})
    return {**files, name + SUFFIX: listed.model_dump_json(indent=2).encode()}


def _attached(folder: Path) -> dict[str, bytes]:
    """The files of each section that is still whole."""
    files: dict[str, bytes] = {}
    with suppress(StoreError):
        run = Run.open(folder)
        for name in (name for name in run.manifest.outputs if name.endswith(SUFFIX)):
            with suppress(StoreError):
                names = (name, *Section.model_validate_json(run.read(name)).files)
                files |= {each: run.read(each) for each in names}
    return files


def _earlier(folder: Path, change: Change | None) -> list[Earlier]:
    """Follow each run's diff to the one before it, until a run is missing or damaged."""
    found: list[Earlier] = []
    with suppress(NgcflowError):
        while (
            change and change.vintage_before < change.vintage_after and len(found) < MOST_VINTAGES
        ):
            run = Run.open(folder.parent / change.before)
            found.insert(0, Earlier.of(run))
            change = run.change()
    return found


def _report_files(network: Result, manifest: Manifest, beside: Surroundings) -> dict[str, bytes]:
    records = {CHANGE: beside.change, CALIBRATION: beside.calibration}
    files = {name: rec.model_dump_json(indent=2).encode() for name, rec in records.items() if rec}
    return files | {REPORT: render_report(network, manifest, beside).encode()}


def _write(folder: Path, manifest: Manifest, files: Mapping[str, bytes]) -> Run:
    hashes = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    manifest = manifest.model_copy(update={"outputs": manifest.outputs | hashes})
    write_folder(
        folder,
        _edited_copies(folder, files)
        | {**files, MANIFEST: manifest.model_dump_json(indent=2).encode()},
    )
    return Run(folder, manifest)


def _edited_copies(folder: Path, replaced: Collection[str]) -> dict[str, bytes]:
    """A file that no longer matches its manifest may hold someone's notes, so it is kept."""
    try:
        names = Run.open(folder).edited_files()
    except StoreError:
        return {}
    edited = {name: (folder / name).read_bytes() for name in names if name in replaced}
    return {
        f"edited-{hashlib.sha256(content).hexdigest()[:6]}-{name}": content
        for name, content in edited.items()
    }
