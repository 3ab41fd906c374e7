"""Where everything lives: the store, and the output folders it has published to."""

import glob
from dataclasses import dataclass
from pathlib import Path

from ngc_engine.environment import expanded, store_home
from ngc_engine.errors import InputError, StoreError
from ngc_engine.phrases import listing
from ngc_engine.runs.manifest import MANIFEST, read_manifest
from ngc_engine.runs.run import Run
from ngc_engine.runs.site import LATEST, Site
from ngc_engine.store.files import content_key, write_atomically
from ngc_engine.store.vintages import Vintages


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
        key = "runs" if is_own else content_key(str(self.site.root.resolve()))[:16]
        return self.home / "updates" / key

    def remember_site(self) -> None:
        """Note the output folder, so that its runs are found by id."""
        if self.site not in Workspace(self.home, _own_site(self.home)).sites():
            root = str(self.site.root)
            write_atomically(self.home / "sites" / f"{content_key(root)[:16]}.txt", root.encode())

    def sites(self) -> list[Site]:
        noted = [Path(path.read_bytes().decode()) for path in sorted(self.home.glob("sites/*.txt"))]
        return list(dict.fromkeys([self.site, _own_site(self.home), *map(Site, noted)]))

    def find_run(self, name: str) -> Run:
        """Open a run by its folder, manifest, id, the start of its id, or SOURCE/latest."""
        path = expanded(name)
        if (path / MANIFEST).is_file():
            return Run.open(path.resolve())
        if path.is_file():
            try:
                return Run(path.resolve().parent, read_manifest(path))
            except StoreError as failure:
                raise InputError(str(failure)) from None
        if path.name == LATEST and (latest := self._latest(path.parent.name)):
            return latest
        folders = [folder for site in self.sites() for folder in site.folders()]
        matches = {f.name: f for f in reversed(folders) if name and f.name.startswith(name)}
        if name in matches:
            return Run.open(matches[name])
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
