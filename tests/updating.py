"""Updates as the engine makes them, without Prefect, and what they leave in a store."""

from dataclasses import dataclass, field
from functools import cache
from uuid import uuid4

from publishers import FRED_MD_CODES, fred_file, fred_md_levels
from sharing import remembering

from ngc_engine.data.sources import preparing, registry
from ngc_engine.execution import Steps
from ngc_engine.network.estimation import estimate
from ngc_engine.publishing import folders
from ngc_engine.publishing.analysing import described
from ngc_engine.publishing.folders import write_run
from ngc_engine.runs.monthly_runs import Series
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Settings
from ngc_engine.updates.release_checks import validate_release
from ngc_engine.updates.status import Remedies
from ngc_engine.updates.updating import Request, Updater

QUICK = Settings(source="fred-md", procedures=("robust",), group_edges=False, same_period=False)
QUICK_TOML = '[all]\nprocedures = ["robust"]\ngroup-edges = false\nsame-period = false\n'
QUICK_TOML += "brief = false\n"
_levels = remembering(
    preparing.levels,
    lambda inputs, settings, _, later=None: (inputs, settings.series, later is None),
)


@cache
def good(vintage, revision=0.0):
    levels = fred_md_levels(vintage)
    levels.iloc[-1, 2] += revision
    return fred_file(levels, FRED_MD_CODES)


def garbled(vintage):
    """A file that cannot be read."""
    return good(vintage)[:-30]


def cut(vintage):
    """A sound file that has lost three of its eight series."""
    return fred_file(fred_md_levels(vintage).iloc[:, :5], FRED_MD_CODES)


def quicken(monkeypatch):
    """Writing reports, and reading the same files again, would be nearly all of a test's time."""
    monkeypatch.setattr(preparing, "levels", _levels)
    monkeypatch.setattr(folders, "render_report", lambda *_, **__: str(uuid4()))


def _analysed(inputs, settings, vintages):
    panel = preparing.prepare(Steps(), inputs, settings, vintages)
    return described(estimate(Steps(), panel, settings), panel.load(), inputs, settings, vintages)


analysed = remembering(_analysed, lambda inputs, settings, _: (inputs, settings))


@dataclass
class Updates:
    """Call it for one update of FRED-MD. It is also the `Work` that the update is given."""

    settings: Settings = QUICK
    announced: list = field(default_factory=list)  # run ids

    def __post_init__(self):
        self.workspace = Workspace.current()
        self.site, self.vintages = self.workspace.site, self.workspace.vintages
        self.series = Series(self.workspace, "fred-md")

    def __call__(self, attempts=100, **options):
        request = Request(Remedies("fred-md"), attempts, **options)
        return Updater(self.series, self.settings, request, self).run()

    def latest(self):
        run = self.site.latest("fred-md")
        return run and run.manifest.vintage

    def diffs(self):
        """For each published month, the month whose published run it is compared with."""
        runs = {month: self.series.run(month) for month in self.series.ledger().published}
        months = {run.manifest.run_id: month for month, run in runs.items()}
        changes = {month: run.change() for month, run in runs.items()}
        return {m: change and months.get(change.before, "stale") for m, change in changes.items()}

    def fetch(self, settings, *, stored):
        return registry.candidate(settings, self.vintages, stored=stored)

    def restore(self, inputs):
        for raw in inputs:
            registry.restore(raw, self.vintages)
        return []

    def check(self, inputs, previous, settings):
        return validate_release(inputs, previous, settings, self.vintages)

    def publish(self, inputs, settings):
        if run := self.site.equivalent(inputs, settings):
            return run
        made = analysed(inputs, settings, self.vintages)
        folder = self.site.root / "fred-md" / made.manifest.run_id
        return write_run(folder, made.manifest, made.network, made.panel)

    def analyses(self):
        return []

    def announce_published(self, run):
        self.announced.append(run.manifest.run_id)

    def announce_rejected(self, settings, reasons):
        pass
