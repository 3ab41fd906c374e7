"""From a panel to its network."""

import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import partial

import pandas as pd

from ngc_engine.data.panel.model import Panel
from ngc_engine.execution import Held, Ref, Steps
from ngc_engine.execution.blas import one_blas_thread
from ngc_engine.inference.graph import Graph
from ngc_engine.network import LEADS, OPTIONAL_KINDS, OPTIONAL_TABLES, Note, Tally
from ngc_engine.network.arrows import assemble
from ngc_engine.network.result import Result, data_of, findings_of
from ngc_engine.network.sampling import idle_skips, sampled
from ngc_engine.settings import Method, Procedure, Settings


@one_blas_thread()
def estimate(steps: Steps, stored: Ref[Panel], settings: Settings) -> Result:
    """Compute now all that `settings` ask for."""
    graph, panel = Graph(steps, *sampled(steps, stored, settings), settings), stored.load()
    stages = {
        kind.name: steps.start(partial(kind.estimator.estimate, graph, panel))
        for kind in OPTIONAL_KINDS
        if getattr(settings, kind.name)
    }
    graph.fit(settings.computed_procedures)
    further = {name: stage.load() for name, stage in stages.items()}
    # Only now, as the table of every test takes more memory than any stage.
    pairs = assemble(graph, panel, settings.computed_procedures)
    tables: dict[str, pd.DataFrame] = {}
    counts, notes = {**findings_of(pairs).counts}, [*findings_of(pairs).notes]
    for name, made in further.items():
        tables |= made.tables_beside(pairs.edges)
        counts[name] = Tally(hypotheses=made.hypotheses, found=len(tables[name]))
        notes += [Note(topic="links", warning=False, text=text) for text in made.remarks]
        notes += [Note(topic="links", warning=True, text=text) for text in made.warnings]
    if idle := idle_skips(panel, settings):
        notes.append(Note(topic="skip", warning=True, text=idle))
    findings = findings_of(pairs).model_copy(update={"counts": counts, "notes": tuple(notes)})
    return Result(pairs.tests, pairs.nodes, findings, tables.get, (Held(panel), settings))


@one_blas_thread()
def estimate_lazily(
    panel: Panel,
    method: Method,
    procedures: Collection[Procedure],
    whole: Callable[[], Panel] | None = None,
) -> Result:
    """Compute the pairwise arrows in memory, and leave the other tables until they are used."""
    graph = Graph(Steps(), *sampled(Steps(), Held(panel), method), method)
    pairs = assemble(graph, panel, procedures)
    # A fresh graph, so that a network does not keep the large arrays alive.
    later = Graph(
        Steps(), graph.sample, graph.names, method.model_copy(update={"lags": graph.lags})
    )
    further = _OnDemand(later, panel, whole or Held(panel).load, pairs.edges)
    return Result(pairs.tests, pairs.nodes, findings_of(pairs), further, (Held(panel), method))


@one_blas_thread()
def leads_afresh(network: Result) -> dict[str, pd.DataFrame]:
    """The tables of leads as they are written today, for the run of an earlier release."""
    panel, settings = data_of(network)
    method = settings.model_copy(update={"table_rules": 2})
    graph = Graph(Steps(), *sampled(Steps(), Held(panel), method), method)
    return LEADS.estimator.estimate(graph, panel).tables_beside(network.edges)


@dataclass
class _OnDemand:
    graph: Graph
    panel: Panel
    whole: Callable[[], Panel]  # with the years before it, which take time to find
    arrows: pd.DataFrame
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def __call__(self, name: str) -> pd.DataFrame:
        if name not in self.tables:
            kind = OPTIONAL_TABLES[name]
            with one_blas_thread():
                made = kind.estimator.estimate(
                    self.graph, self.whole() if kind is LEADS else self.panel
                )
            self.tables |= made.tables_beside(self.arrows)
            for text in made.warnings:
                warnings.warn(text, stacklevel=4)  # past the table's property and its cache
        return self.tables[name]
