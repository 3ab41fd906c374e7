"""Writing a run's folder, attaching to it later, and the index pages that make a static site."""

import io
import zipfile
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from ngc_engine.environment import store_home
from ngc_engine.errors import NgcflowError, StoreError
from ngc_engine.execution import Held, Ref
from ngc_engine.network import result
from ngc_engine.network.result import Result
from ngc_engine.network.run_diff import Change
from ngc_engine.phrases import listing
from ngc_engine.report.page import render_report, sheets
from ngc_engine.report.page.explorer import MOST_VINTAGES, Earlier
from ngc_engine.report.page.sheets import Surroundings
from ngc_engine.report.templating import render_home, render_index
from ngc_engine.report.text import SUFFIX, Section, data_title
from ngc_engine.report.text.briefing import brief_in_words
from ngc_engine.report.text.wording import story, watched_in_words
from ngc_engine.runs.comparison import RunInMemory, compare
from ngc_engine.runs.manifest import MANIFEST, Manifest
from ngc_engine.runs.monthly_runs import Ledger, Series
from ngc_engine.runs.run import CALIBRATION, CHANGE, REPORT, WORKBOOK, Run
from ngc_engine.runs.workspace import Site, Workspace, is_held_back, vintages_like
from ngc_engine.settings import Frozen
from ngc_engine.simulation.experiment import Calibration
from ngc_engine.store.files import (
    Content,
    content_hash,
    content_key,
    sole_writer,
    spilled,
    write_atomically,
    write_folder,
)

Draw = Callable[[Result, str], Ref[dict[str, bytes]]]  # a network's pictures under a title


def section_files(name: str, section: Section, files: Mapping[str, bytes]) -> dict[str, bytes]:
    listed = section.model_copy(update={"files": tuple(files)})
    return {**files, name + SUFFIX: listed.model_dump_json(indent=2).encode()}


def _shown_files(run: Run, replaced: Collection[str] = ()) -> dict[str, bytes]:
    """Each section with its files, for the page. It says which of them are no longer as written."""
    files: dict[str, bytes] = {}
    for file in run.manifest.outputs.keys() - replaced:
        name = "calibrate" if file == CALIBRATION else file.removesuffix(SUFFIX)
        if name != file and not run.holds(file):
            lost = Section(title=name.capitalize(), lead=_altered(name, [file]))
            files |= section_files(name, lost, {})
        elif file.endswith(SUFFIX):
            section = _section(run, file)
            held = {each: run.read(each) for each in section.files if run.holds(each)}
            notes = [_altered(name, gone)] if (gone := set(section.files) - set(held)) else []
            shown = {
                "paragraphs": (*section.paragraphs, *notes),
                "pictures": tuple(each for each in section.pictures if each.file in held),
            }
            files |= section_files(name, section.model_copy(update=shown), held)
    return files


def _archived(run: Run, new: Mapping[str, bytes]) -> dict[str, bytes]:
    """An archive of each result that `new` would replace by another, and sections that list it."""

    def archive(name: str, files: Collection[str], is_other: bool = False) -> dict[str, bytes]:
        old = {file: run.read(file) for file in files if run.holds(file)}
        figures = [file for file in old if file.endswith(".csv") or file == CALIBRATION]
        if not is_other and all(new.get(file, old[file]) == old[file] for file in figures):
            return {}
        content = _zipped(old)
        return {f"earlier-{name}-{content_hash(content)[:6]}.zip": content}

    found = archive("calibration", [CALIBRATION])
    for file in (file for file in new if file.endswith(SUFFIX) and run.holds(file)):
        before, after = _section(run, file), Section.model_validate_json(new[file])
        own = archive(file.removesuffix(SUFFIX), before.files, before.lead != after.lead)
        listed = after.model_copy(
            update={"earlier": before.earlier | dict.fromkeys(own, before.lead)}
        )
        found |= own | _records({file: listed})
    return found


def would_replace(run: Run, new: Mapping[str, bytes]) -> bool:
    return any(name.endswith(".zip") for name in _archived(run, new))


def stored_section(run: Run, name: str) -> Section | None:
    return _section(run, name + SUFFIX) if run.holds(name + SUFFIX) else None


def _section(run: Run, file: str) -> Section:
    return Section.model_validate_json(run.read(file))


def _altered(name: str, files: Collection[str]) -> str:
    return (
        f"Changed or removed since it was written: {listing(sorted(files))}. For a fresh copy, run "
        f"ngcflow {name.partition('_')[0]} again."
    )


def _zipped(files: Mapping[str, bytes]) -> bytes:
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            # Without a date, the same files always give the same archive.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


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
        **result.table_files(network),
        "panel.parquet": panel.to_parquet(),
        **({} if levels is None else {"levels.parquet": levels.to_parquet()}),
    }
    with sole_writer(folder):
        calibration, attached = None, {}
        with suppress(StoreError):
            old = Run.open(folder)
            change, calibration = change or old.change(), old.calibration()
            held = {name: sha for name, sha in old.manifest.outputs.items() if old.holds(name)}
            manifest, attached = manifest.model_copy(update={"outputs": held}), _shown_files(old)
        beside = Surroundings(panel, change, calibration, attached=attached, levels=levels)
        files |= _records({CHANGE: change})
        manifest, files[REPORT] = _with_report(folder, manifest, network, beside)
        with spilled(folder, partial(result.write_tests, network)) as tests:
            return _write(folder, manifest, {**files, "tests.parquet": tests, **figures.load()})


def attach(
    run: Run,
    *,
    change: Change | None = None,
    calibration: Calibration | None = None,
    files: Mapping[str, bytes] | None = None,
    watch: tuple[str, ...] | None = None,
    with_workbook: bool = False,
) -> Run:
    """Save a comparison, a calibration or a section's `files` beside a run, and show them."""
    with sole_writer(run.folder):
        run = Run.open(run.folder)  # another command may have attached something meanwhile
        if calibration and (earlier := run.calibration()):
            calibration = calibration.added_to(earlier)
        files = {**(files or {}), **_records({CHANGE: change, CALIBRATION: calibration})}
        files |= _archived(run, files)
        change, calibration = change or run.change(), calibration or run.calibration()
        panel, levels = _held(run, "panel"), _held(run, "levels")
        is_new = any(name.endswith(SUFFIX) for name in files)
        if with_workbook or (is_new and WORKBOOK in run.manifest.outputs):
            from ngc_engine.report.export import briefing_workbook  # slow to import

            files[WORKBOOK] = briefing_workbook(run.with_files(files))
        attached = _shown_files(run, replaced=files) | files
        beside = Surroundings(panel, change, calibration, attached=attached, levels=levels)
        settings = run.manifest.settings.model_copy(
            update={} if watch is None else {"watch": watch}
        )
        manifest = run.manifest.model_copy(update={"settings": settings})
        manifest, files[REPORT] = _with_report(run.folder, manifest, run.network(), beside)
        after, site = _write(run.folder, manifest, files), Site(run.folder.parent.parent)
    if _as_listed(after.manifest) != _as_listed(run.manifest) and site.lists(run):
        refresh_index(site, manifest.source)
    return after


def _as_listed(manifest: Manifest) -> object:
    """What the index pages show of a run that can change once it is published."""
    return manifest.story, manifest.brief[:1], manifest.settings.watch, WORKBOOK in manifest.outputs


def is_monthly(run: Run) -> bool:
    """Whether an update published it, which makes it everyone's."""
    workspace = Workspace(store_home(), Site(run.folder.parent.parent))
    return run.manifest.run_id in _ledger(workspace, run.manifest.source).published.values()


def own_view(run: Run, asked: object) -> Run:
    """A copy beside it, in which what was `asked` may replace what an update published."""
    name = f"{run.manifest.run_id}-view-{content_key(asked)[:6]}"
    folder = run.folder.with_name(name)
    with sole_writer(folder):
        if (folder / MANIFEST).exists():
            return Run.open(folder)
        files = {file: run.read(file) for file in run.manifest.outputs if run.holds(file)}
        own = {"run_id": name, "view_of": run.manifest.run_id, "outputs": {}}
        view = _write(folder, run.manifest.model_copy(update=own), files)
    refresh_index(Site(folder.parent.parent), view.manifest.source)
    return view


def _held(run: Run, table: str) -> pd.DataFrame | None:
    return run.table(table) if run.holds(f"{table}.parquet") else None


def _with_report(
    folder: Path, manifest: Manifest, network: Result, beside: Surroundings
) -> tuple[Manifest, bytes]:
    beside = replace(beside, earlier=_earlier(folder, beside.change))
    if beside.change:
        with suppress(NgcflowError):
            before = Run.open(folder.parent / beside.change.before)
            if (main := _held(before, "main_leads")) is not None:
                pairs = list(zip(main["source"], main["target"], strict=True))
                beside = replace(beside, main_before=pairs)
            if before.manifest.preparation.frequency == manifest.preparation.frequency:
                beside = replace(beside, levels_before=_held(before, "levels"))
    outlooks = sheets.outlooks(network, manifest, beside)
    brief = brief_in_words(network, manifest.preparation.frequency, outlooks)
    if beside.change:
        news = " ".join(sheets.since(network, manifest, beside))
        brief.append(f"Since vintage {beside.change.vintage_before}: {news}")
    watched = watched_in_words(network, manifest, sheets.paths_of(network, manifest, beside))
    manifest = manifest.model_copy(update={"watched": watched, "brief": tuple(brief)})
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
    record = _records({MANIFEST: manifest})
    write_folder(folder, {**_edited_copies(folder, hashes), **files, **record})
    return Run(folder, manifest)


def _edited_copies(folder: Path, new: Mapping[str, str]) -> dict[str, bytes]:
    """A file that its manifest does not vouch for may hold someone's notes, so it is kept."""
    try:
        run = Run.open(folder)
    except StoreError:
        return {}
    strange = (name for name in new if (folder / name).is_file() and not run.holds(name))
    hashes = {name: content_hash(folder / name) for name in strange}
    return {
        f"edited-{found[:6]}-{name}": (folder / name).read_bytes()
        for name, found in hashes.items()
        if found != new[name]
    }


def record_change(run: Run, previous: Run) -> Run:
    """Make `previous` the run that this one's report is compared with."""
    known = run.change()
    if known and known.before == previous.manifest.run_id:
        return run
    tables = [f"{name}.parquet" for name in ("tests", "nodes", "panel")]
    if not all(each.holds(name) for each in (run, previous) for name in tables):
        return run
    return attach(run, change=compare(RunInMemory.of(previous), RunInMemory.of(run)))


def refresh_index(site: Site, source: str) -> None:
    workspace, seen = Workspace(store_home(), site), None
    # Going round again picks up a run that another process published meanwhile.
    while (state := (site.folders(), site.latest_id(source))) != seen:
        seen = state
        runs, latest_id = site.runs(), site.latest_id(source)
        ledgers = {name: _ledger(workspace, name) for name in {r.manifest.source for r in runs}}
        held = {r.manifest.run_id for r in runs if is_held_back(r.manifest, workspace.vintages)}
        own, ledger = [r for r in runs if r.manifest.source == source], ledgers[source]
        usable = [r for r in own if r.manifest.run_id not in held and not r.manifest.view_of]
        alike = _comparable(usable, latest_id, ledger.published.values())
        page = render_index(
            source,
            [run.manifest for run in own],
            latest_id,
            result.persistence_tables({run.manifest.vintage: run.links() for run in alike}),
            alike[-1].manifest if alike else None,
            ledger,
            held,
            {n: w for run in alike for n, w in result.node_labels(run.table("nodes")).items()},
            _histories(site.root / source),
        )
        ranked = sorted((run.manifest for run in runs), key=lambda each: each.run_id in held)
        _write_home(site, render_home(ranked, ledgers))
        _write_page(site.root / source / "index.html", page.encode())  # last, see `Site.lists`


def ensure_home(site: Site) -> None:
    """So that the site's address answers before the first run."""
    if not (site.root / "index.html").exists():
        _write_home(site, render_home([]))


def _histories(folder: Path) -> dict[str, str]:
    """Each history's address and its name. Those of earlier releases have only a picture."""
    found = {}
    for path in sorted(folder.glob("history-*/persistence.png")):
        page = "index.html" if path.with_name("index.html").exists() else path.name
        found[f"{path.parent.name}/{page}"] = path.parent.name
    return found


def _ledger(workspace: Workspace, source: str) -> Ledger:
    with suppress(NgcflowError):  # for an update or `ngcflow status` to report
        return Series(workspace, source).ledger()
    return Ledger()


def _comparable(runs: list[Run], latest_id: str | None, of_updates: Collection[str]) -> list[Run]:
    """The vintages analysed like the latest run, or else like the newest that has company."""
    readable = [run for run in runs if run.holds_links()]
    readable.sort(key=lambda r: (r.manifest.vintage, r.manifest.run_id in of_updates), reverse=True)
    models = sorted(readable, key=lambda run: run.manifest.run_id != latest_id)
    families = (vintages_like(model.manifest, readable) for model in models)
    return next((family for family in families if len(family) > 1), [])


def _write_home(site: Site, page: str) -> None:
    """The output folder may be one of the user's own, whose index.html must not be replaced."""
    path, mark = site.root / "index.html", b"\n<!-- written by ngcflow -->\n"
    if not path.exists() or path.read_bytes().endswith(mark):
        _write_page(path, page.encode() + mark)


def _write_page(path: Path, page: bytes) -> None:
    """An update with nothing to do leaves the site untouched."""
    with suppress(OSError):
        if path.read_bytes() == page:
            return
    write_atomically(path, page)
