"""The output folder, ROOT/SOURCE/RUN_ID, and each source's `latest`."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ngc_engine.environment import is_windows
from ngc_engine.errors import InputError, NgcflowError, StoreError
from ngc_engine.runs.identity import all_choices, analysis_choices, run_id
from ngc_engine.runs.manifest import MANIFEST, Manifest
from ngc_engine.runs.run import Run
from ngc_engine.settings import Settings
from ngc_engine.sources.protocol import Inputs
from ngc_engine.sources.registry import source_name
from ngc_engine.store.files import PARTIAL_PREFIX, staged
from ngc_engine.store.vintages import Vintages

LATEST = "latest"


@dataclass(frozen=True)
class Site:
    root: Path

    def folders(self, source: str = "*") -> list[Path]:
        found = (path.parent for path in self.root.glob(f"{source}/*/{MANIFEST}"))
        return sorted(
            f for f in found if f.name != LATEST and not f.name.startswith(PARTIAL_PREFIX)
        )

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
                if same_files and same_choices and run.is_whole():
                    return run
        return None

    def previous(self, manifest: Manifest, vintages: Vintages) -> Run | None:
        runs = [r for r in self.runs(manifest.source) if not is_held_back(r.manifest, vintages)]
        alike = vintages_like(manifest, runs)
        earlier = [run for run in alike if run.manifest.vintage < manifest.vintage]
        return next((run for run in reversed(earlier) if run.is_whole()), None)

    def latest_id(self, source: str) -> str | None:
        pointer = self.root / source / LATEST
        if pointer.is_symlink():
            return pointer.readlink().name
        return pointer.read_text().strip() if pointer.is_file() else None

    def latest(self, source: str) -> Run | None:
        """None if there is no such run, or its manifest is damaged."""
        pointer = self.root / source / LATEST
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
        path = self.root / manifest.source / LATEST
        with staged(path) as pointer:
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
    lineage = _lineage(manifest)
    alike = {r.manifest.vintage: r for r in reversed(runs) if _lineage(r.manifest) == lineage}
    return list(alike.values())


def _lineage(manifest: Manifest) -> object:
    """Tables that only share a file name, as uk/data.csv and de/data.csv do, are unrelated."""
    first = manifest.inputs[0]
    return analysis_choices(manifest.settings), first.dataset == "table" and first.address
