"""Where everything lives: the store and its output folders, and the space that can be reclaimed.

An output folder holds SOURCE/RUN_ID, and each source's `latest`.
"""

import glob
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ngc_engine.data.sources import Inputs
from ngc_engine.data.sources.registry import source_name
from ngc_engine.environment import as_pasted, expanded, is_windows, store_home
from ngc_engine.errors import InputError, NgcflowError, StoreError
from ngc_engine.phrases import listing
from ngc_engine.runs.manifest import MANIFEST, Manifest, all_choices, lineage, read_manifest, run_id
from ngc_engine.runs.run import Run
from ngc_engine.settings import Settings
from ngc_engine.store import files
from ngc_engine.store.files import PARTIAL_PREFIX
from ngc_engine.store.vintages import Vintages

_LATEST = "latest"
_DAY = 86_400


@dataclass(frozen=True)
class Site:
    root: Path

    def folders(self, source: str = "*") -> list[Path]:
        found = (path.parent for path in self.root.glob(f"{source}/*/{MANIFEST}"))
        whole = (folder for folder in found if not folder.name.startswith(PARTIAL_PREFIX))
        return sorted(folder for folder in whole if folder.name != _LATEST)

    def runs(self, source: str = "*") -> list[Run]:
        """Newest vintage first. An unreadable run is left for `ngcflow runs` to report."""
        runs = []
        for folder in self.folders(source):
            with suppress(NgcflowError):
                runs.append(Run.open(folder))
        return sorted(runs, key=lambda r: (r.manifest.vintage, r.manifest.created), reverse=True)

    def published(self, source: str, name: str) -> Run | None:
        """None if it is absent or damaged. One in a newer format is refused, not overwritten."""
        with suppress(StoreError):
            return Run.open(self.root / source / name)
        return None

    def lists(self, run: Run) -> bool:
        """Whether its source's index has it. That page is the last thing that a run writes."""
        with suppress(OSError):
            page = (self.root / run.manifest.source / "index.html").read_text("utf-8")
            return run.manifest.run_id in page
        return False

    def finished(self, inputs: Inputs, settings: Settings) -> Run | None:
        """The run of these very files and settings, by this code."""
        return self.published(source_name(settings), run_id(settings, inputs))

    def equivalent(self, inputs: Inputs, settings: Settings) -> Run | None:
        """A whole run of these very files and settings, by any version of the code."""
        source, hashes = source_name(settings), [raw.sha256 for raw in inputs]
        for folder in self.folders(source):
            is_of_vintage = folder.name.startswith(f"{source}-{inputs[0].vintage}-")
            if is_of_vintage and (run := self.published(source, folder.name)):
                same_files = [raw.sha256 for raw in run.manifest.inputs] == hashes
                same_choices = all_choices(run.manifest.settings) == all_choices(settings)
                if same_files and same_choices and not run.manifest.view_of and run.is_whole():
                    return run
        return None

    def previous(self, manifest: Manifest, vintages: Vintages) -> Run | None:
        runs = [r for r in self.runs(manifest.source) if not is_held_back(r.manifest, vintages)]
        alike = vintages_like(manifest, [run for run in runs if not run.manifest.view_of])
        earlier = [run for run in alike if run.manifest.vintage < manifest.vintage]
        return next((run for run in reversed(earlier) if run.is_whole()), None)

    def latest_id(self, source: str) -> str | None:
        pointer = self.root / source / _LATEST
        if pointer.is_symlink():
            return pointer.readlink().name
        return pointer.read_text().strip() if pointer.is_file() else None

    def latest(self, source: str) -> Run | None:
        """None if there is no such run, or its manifest is damaged."""
        pointer = self.root / source / _LATEST
        if pointer.is_dir() and not pointer.is_symlink():
            raise InputError(
                f"{pointer} should be a link, but is a copy of a run. Delete it, and the next "
                "update makes the link again."
            )
        name = self.latest_id(source)
        return self.published(source, name) if name else None

    def move_latest(self, manifest: Manifest) -> None:
        """Point at a run in one step, unless another update has already gone further."""
        current = self.latest(manifest.source)
        if current and current.manifest.vintage > manifest.vintage:
            return
        path = self.root / manifest.source / _LATEST
        with files.staged(path) as pointer:
            # Windows cannot replace a link to a folder in one step, and some drives have no links.
            if not is_windows():
                with suppress(OSError):
                    pointer.symlink_to(manifest.run_id, target_is_directory=True)
                    return
            pointer.write_text(manifest.run_id)
            if is_windows() and path.is_symlink():
                path.unlink()


def is_held_back(manifest: Manifest, vintages: Vintages) -> bool:
    """Whether a run was made from a file that an update has held back."""
    return vintages.is_held_back(manifest.inputs[0])


def vintages_like(manifest: Manifest, runs: list[Run]) -> list[Run]:
    """Of `runs`, newest first, the newest of each vintage under the same settings, oldest first."""
    wanted = lineage(manifest)
    alike = {r.manifest.vintage: r for r in reversed(runs) if lineage(r.manifest) == wanted}
    return list(alike.values())


@dataclass(frozen=True)
class Workspace:
    """Absolute paths only, so that it means the same on a worker."""

    home: Path
    site: Site

    @classmethod
    def current(cls, out: str | None = None) -> "Workspace":
        home = store_home()
        return cls(home, Site(expanded(out).absolute()) if out else _own_site(home))

    @property
    def vintages(self) -> Vintages:
        return Vintages(self.home)

    @property
    def cache(self) -> Path:
        return self.home / "cache"

    @property
    def reruns(self) -> Path:
        return self.home / "reruns"

    @property
    def ledgers(self) -> Path:
        """Where updates keep their records of this output folder."""
        is_own = self.site.root.resolve() == _own_site(self.home).root.resolve()
        key = "runs" if is_own else files.content_key(str(self.site.root.resolve()))[:16]
        return self.home / "updates" / key

    def remember_site(self) -> None:
        """Note the output folder, so that its runs are found by id."""
        if self.site not in Workspace(self.home, _own_site(self.home)).sites():
            root = str(self.site.root)
            note = self.home / "sites" / f"{files.content_key(root)[:16]}.txt"
            files.write_atomically(note, root.encode())

    def sites(self) -> list[Site]:
        noted = [Path(path.read_bytes().decode()) for path in sorted(self.home.glob("sites/*.txt"))]
        return list(dict.fromkeys([self.site, _own_site(self.home), *map(Site, noted)]))

    def find_run(self, name: str) -> Run:
        """Open a run by its folder, manifest, id, the start of its id, or SOURCE/latest."""
        name = name if expanded(name).exists() else as_pasted(name)
        path = expanded(name)
        if (path / MANIFEST).is_file():
            return Run.open(path.resolve())
        if path.is_file():
            try:
                return Run(path.resolve().parent, read_manifest(path))
            except StoreError as failure:
                raise InputError(str(failure)) from None
        if path.name == _LATEST and (latest := self._latest(path.parent.name)):
            return latest
        folders = [folder for site in self.sites() for folder in site.folders()]
        matches = {f.name: f for f in reversed(folders) if name and f.name.startswith(name)}
        if name in matches:
            return Run.open(matches[name])
        # What updates published is everyone's, so an experiment does not take its short name.
        ledgers = "".join(
            path.read_text("utf-8", "replace") for path in self.home.glob("updates/*/*.json")
        )
        matches = {id_: each for id_, each in matches.items() if f'"{id_}"' in ledgers} or matches
        if len(matches) > 1:
            raise InputError(f"{name} could be {listing(sorted(matches))}. Give more of the id.")
        if not matches:
            raise InputError(
                f"There is no run {name!r}. Give an id from ngcflow runs, a run's folder or its "
                "manifest."
            )
        return Run.open(*matches.values())

    def _latest(self, source: str) -> Run | None:
        """The newest of all output folders, unless the one given with --out has its own.

        Only updates keep a `latest`. A source that they never published has its newest run.
        """
        sites = self.sites()
        if any(site.latest_id(source) for site in sites):
            found = [run for site in sites if (run := site.latest(source))]
        else:
            found = [run for site in sites for run in site.runs(glob.escape(source)) if source]
        is_given = self.site != _own_site(self.home)
        given = [run for run in found if is_given and run.folder.parents[1] == self.site.root]
        return max(given or found, key=_recency, default=None)


def _recency(run: Run) -> tuple[str, object]:
    vintage = run.manifest.vintage
    return vintage if vintage[:4].isdigit() else "", run.manifest.created  # a seed has no order


def _own_site(home: Path) -> Site:
    return Site(home / "runs")


def prune(workspace: Workspace, older_than_days: float, dry_run: bool) -> list[int]:
    """The size of each file that goes."""
    cached = [path for path in workspace.cache.rglob("*") if path.is_file()]
    partial = [path for path in cached if path.name.startswith(PARTIAL_PREFIX)]
    for name in ("vintages", "updates"):
        partial += (workspace.home / name).rglob(f"{PARTIAL_PREFIX}*")
    for site in workspace.sites():
        # The output folder may be the user's own, so only the places that are written to count.
        for folder in {site.root, *site.root.glob("*/"), *site.folders()}:
            partial += folder.glob(f"{PARTIAL_PREFIX}{'[0-9a-f]' * 32}")
    # A recent partial write may belong to a run that is still going.
    ages = dict.fromkeys(cached, older_than_days) | dict.fromkeys(partial, max(older_than_days, 1))
    ages |= dict.fromkeys(files.abandoned_folders(workspace.home), older_than_days)
    sizes = []
    for path, days in ages.items():
        with files.writing_to(path), suppress(FileNotFoundError):
            if path.lstat().st_mtime <= time.time() - days * _DAY:
                sizes += _remove(path, dry_run)
    return sizes


def _remove(path: Path, dry_run: bool) -> list[int]:
    is_folder = path.is_dir() and not path.is_symlink()
    sizes = [file.lstat().st_size for file in (path.iterdir() if is_folder else [path])]
    if not dry_run:
        (shutil.rmtree if is_folder else Path.unlink)(path)
    return sizes
