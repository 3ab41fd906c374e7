"""Writing a run's folder, and adding to it later."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from ngc_engine.errors import NgcflowError, StoreError
from ngc_engine.network.change import Change
from ngc_engine.network.export import table_files, write_tests
from ngc_engine.network.result import Result, descriptions_of
from ngc_engine.publishing.sections import archived, shown_files
from ngc_engine.report.page import render_report
from ngc_engine.report.page.record import MOST_VINTAGES, Earlier
from ngc_engine.report.page.surroundings import Surroundings
from ngc_engine.report.paths import recent_paths
from ngc_engine.report.story import story
from ngc_engine.report.watched import watched_in_words
from ngc_engine.runs.manifest import MANIFEST, Manifest
from ngc_engine.runs.run import CALIBRATION, CHANGE, REPORT, Run
from ngc_engine.runs.summary import data_title
from ngc_engine.settings import Frozen
from ngc_engine.simulation.performance import Calibration
from ngc_engine.steps import Held, Ref
from ngc_engine.store.files import Content, content_hash, file_hash, spilled, write_folder
from ngc_engine.store.locking import sole_writer

Draw = Callable[[Result, str], Ref[dict[str, bytes]]]  # a network's pictures under a title


def draw_now(network: Result, title: str) -> Ref[dict[str, bytes]]:
    from ngc_engine.report.figures.network import figure_files  # matplotlib is slow to import

    return Held(figure_files(network, title))


def write_run(
    folder: Path,
    manifest: Manifest,
    network: Result,
    panel: pd.DataFrame,
    change: Change | None = None,
    levels: pd.DataFrame | None = None,
    draw: Draw = draw_now,
) -> Run:
    """A run that is written again keeps what was attached to it."""
    manifest = manifest.model_copy(update={"story": tuple(s.text for s in story(network))})
    figures = draw(network, data_title(manifest))
    files = {
        **table_files(network),
        "panel.parquet": panel.to_parquet(),
        **({} if levels is None else {"levels.parquet": levels.to_parquet()}),
    }
    with sole_writer(folder):
        calibration, attached = None, {}
        with suppress(StoreError):
            old = Run.open(folder)
            change, calibration = change or old.change(), old.calibration()
            held = {name: sha for name, sha in old.manifest.outputs.items() if old.holds(name)}
            manifest, attached = manifest.model_copy(update={"outputs": held}), shown_files(old)
        beside = Surroundings(panel, change, calibration, attached=attached, levels=levels)
        files |= _records({CHANGE: change})
        manifest, files[REPORT] = _with_report(folder, manifest, network, beside)
        with spilled(folder, partial(write_tests, network)) as tests:
            return _write(folder, manifest, {**files, "tests.parquet": tests, **figures.load()})


def attach(
    run: Run,
    *,
    change: Change | None = None,
    calibration: Calibration | None = None,
    files: Mapping[str, bytes] | None = None,
    watch: tuple[str, ...] = (),
) -> Run:
    """Save a comparison, a calibration or a section's `files` beside a run, and show them."""
    with sole_writer(run.folder):
        run = Run.open(run.folder)  # another command may have attached something meanwhile
        if calibration and (earlier := run.calibration()):
            calibration = calibration.added_to(earlier)
        files = {**(files or {}), **_records({CHANGE: change, CALIBRATION: calibration})}
        files |= archived(run, files)
        change, calibration = change or run.change(), calibration or run.calibration()
        panel, levels = _held(run, "panel"), _held(run, "levels")
        attached = shown_files(run, replaced=files) | files
        beside = Surroundings(panel, change, calibration, attached=attached, levels=levels)
        settings = run.manifest.settings.model_copy(update={"watch": watch} if watch else {})
        manifest = run.manifest.model_copy(update={"settings": settings})
        manifest, files[REPORT] = _with_report(run.folder, manifest, run.network(), beside)
        return _write(run.folder, manifest, files)


def _held(run: Run, table: str) -> pd.DataFrame | None:
    return run.table(table) if run.holds(f"{table}.parquet") else None


def _with_report(
    folder: Path, manifest: Manifest, network: Result, beside: Surroundings
) -> tuple[Manifest, bytes]:
    paths = recent_paths(
        beside.levels, beside.panel, manifest.preparation, descriptions_of(network)
    )
    manifest = manifest.model_copy(update={"watched": watched_in_words(network, manifest, paths)})
    beside = replace(beside, earlier=_earlier(folder, beside.change))
    if beside.change:
        with suppress(NgcflowError):
            before = Run.open(folder.parent / beside.change.before)
            if before.manifest.preparation.frequency == manifest.preparation.frequency:
                beside = replace(beside, levels_before=_held(before, "levels"))
    return manifest, render_report(network, manifest, beside).encode()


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


def _records(records: Mapping[str, Frozen | None]) -> dict[str, bytes]:
    return {name: each.model_dump_json(indent=2).encode() for name, each in records.items() if each}


def _write(folder: Path, manifest: Manifest, files: Mapping[str, Content]) -> Run:
    hashes = {name: content_hash(content) for name, content in files.items()}
    manifest = manifest.model_copy(update={"outputs": manifest.outputs | hashes})
    write_folder(
        folder,
        {
            **_edited_copies(folder, hashes),
            **files,
            MANIFEST: manifest.model_dump_json(indent=2).encode(),
        },
    )
    return Run(folder, manifest)


def _edited_copies(folder: Path, new: Mapping[str, str]) -> dict[str, bytes]:
    """A file that its manifest does not vouch for may hold someone's notes, so it is kept."""
    try:
        run = Run.open(folder)
    except StoreError:
        return {}
    strange = (name for name in new if (folder / name).is_file() and not run.holds(name))
    hashes = {name: file_hash(folder / name) for name in strange}
    return {
        f"edited-{found[:6]}-{name}": (folder / name).read_bytes()
        for name, found in hashes.items()
        if found != new[name]
    }
