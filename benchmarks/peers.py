"""One whole analysis on one core, stage by stage, beside each peer.

Peers are timed at their default tolerances. An untimed pass at tight ones checks the answers.
"""

import os
import sys
import warnings
from collections import defaultdict
from functools import partial

import numpy as np

from benchmarks import glmnet, pcmci, sklearn_highs
from benchmarks.measuring import (
    fred_md_settings,
    print_machine,
    print_markdown,
    print_target,
    timed,
)
from ngc_engine import NgcflowError, discover
from ngc_engine.arrays import Floats
from ngc_engine.data.designs import simulate
from ngc_engine.data.sources import registry
from ngc_engine.data.sources.preparing import prepare_panel
from ngc_engine.execution.blas import one_blas_thread
from ngc_engine.inference.clime import fit_clime
from ngc_engine.inference.design import lagged_design
from ngc_engine.inference.lasso import fit_lasso
from ngc_engine.inference.paper import WildBootstrap, count_tails, debias, null_layout
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Method
from ngc_engine.settings.analyses import Scenario

_METHOD = Method(draws=100)
_REPEATS = 5
_SAMPLED_DRAWS, _SAMPLED_COLUMNS = 10, 30
_AGREEMENT = 1e-5
_HIGHS_FORMS = {"tuned": sklearn_highs.clime, "plain linprog": sklearn_highs.clime_by_linprog}


class Comparison:
    """ngcflow's results and times on one panel, and each peer's beside them."""

    def __init__(self, name: str, values: Floats) -> None:
        self.name = f"{name}, {values.shape[1]} x {len(values)}"
        self.seconds: dict[str, list[float | None]] = {}
        self.differences: dict[str, float] = {}
        self.design = design = lagged_design(values, 1)
        self.everything = range(design.series)
        _, self.whole_call = timed(lambda: discover(values, draws=_METHOD.draws), _REPEATS)
        lasso = partial(fit_lasso, design, self.everything)
        clime = partial(
            fit_clime, design.gram, design.periods, float(_METHOD.clime_penalty), self.everything
        )
        self.lasso, self.clime = lasso(), clime()
        self.debiased = debias(design, self.lasso, self.clime, _METHOD)
        fitted = design, self.lasso, self.debiased
        tested, selected = ~np.eye(design.series, dtype=bool), self.lasso.coefficients != 0
        layout = null_layout(self.debiased.t, tested, selected, _METHOD.null_set)
        draws = range(_METHOD.draws)
        self.stages = lasso, clime, partial(count_tails, *fitted, layout, "mammen", 0, draws)
        ours = WildBootstrap(*fitted, "mammen", np.array(self.everything))
        self.multipliers = np.array([ours.multipliers(0, draw) for draw in range(_SAMPLED_DRAWS)])
        self.first_draw = ours.statistics(0, 0)

    def add_peers(self) -> None:
        design, fitted = self.design, (self.design, self.lasso, self.debiased)
        columns = self.everything[:: design.series // _SAMPLED_COLUMNS]
        more_draws, first = _METHOD.draws / _SAMPLED_DRAWS, self.multipliers[:1]

        norms = np.abs(self.clime.columns[list(columns)]).sum(axis=1)
        turns: dict[str, list[list[float]]] = defaultdict(list)
        for _ in range(_REPEATS):
            turns["ngcflow"].append([timed(stage, 3)[1] for stage in self.stages])
            (_, tried), lasso = timed(lambda: sklearn_highs.lasso(design, self.everything, 1e-4))
            draws = timed(lambda: sklearn_highs.bootstrap(*fitted, self.multipliers, 1e-4))[1]
            for form, solve in _HIGHS_FORMS.items():
                solved, clime = timed(
                    partial(solve, design.gram, columns, float(_METHOD.clime_penalty))
                )
                stages = [lasso, clime * design.series / len(columns), draws * more_draws]
                turns[f"scikit-learn + HiGHS, {form}"].append(stages)
                gaps = np.abs(np.abs(solved).sum(axis=1) / norms - 1)
                self.differences[f"HiGHS, {form}: CLIME norms, relative"] = gaps.max()
        self.seconds = {tool: np.median(each, axis=0).tolist() for tool, each in turns.items()}
        self._compare(
            "scikit-learn",
            sklearn_highs.lasso(design, self.everything, 1e-11)[0],
            sklearn_highs.bootstrap(*fitted, first, 1e-11),
        )
        if glmnet.is_installed():
            quick = glmnet.run(*fitted, tried, self.multipliers, 1e-7)
            scaled = quick.bootstrap_seconds * more_draws
            self.seconds["R glmnet"] = [quick.lasso_seconds, None, scaled]
            exact = glmnet.run(*fitted, tried, first, 1e-20)
            self._compare("glmnet", exact.coefficients, exact.last_draw)

    def _compare(self, peer: str, coefficients: Floats, draw: Floats) -> None:
        self.differences[f"{peer}: lasso"] = np.abs(coefficients - self.lasso.coefficients).max()
        self.differences[f"{peer}: bootstrap t"] = np.abs(draw - self.first_draw).max()

    def rows(self) -> list[dict[str, str]]:
        rows, headings = [], ("Lasso", "CLIME", f"{_METHOD.draws} draws")
        for tool, stages in self.seconds.items():
            pairs = [pair for pair in zip(stages, self.seconds["ngcflow"], strict=True) if pair[0]]
            theirs, ours = np.sum(np.array(pairs, dtype=float), axis=0)
            cells = ["-" if seconds is None else f"{seconds:.3f}" for seconds in stages]
            rows.append(
                {"Panel": self.name, "Tool": tool, **dict(zip(headings, cells, strict=True))}
                | {"Total": f"{theirs:.2f}", "Times ngcflow's": f"{theirs / ours:.1f}"}
            )
        return rows


def panels() -> dict[str, Floats]:
    found = {}
    try:
        settings, vintages = fred_md_settings(), Workspace.current().vintages
        inputs = registry.fetch(settings, vintages).inputs
        found["FRED-MD"] = prepare_panel(inputs, settings, vintages).frame.to_numpy()
    except NgcflowError as failure:
        print(f"FRED-MD is left out. {failure}\n")
    design = Scenario(series=300, periods=299)
    return found | {"Simulated": simulate(design, np.random.default_rng(0)).values}


def main() -> None:
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # for R
    warnings.simplefilter("ignore")
    print_machine()
    if not glmnet.is_installed():
        print("glmnet is left out. On Debian: apt install r-cran-glmnet\n")
    comparisons = [Comparison(name, values) for name, values in panels().items()]
    for comparison in comparisons:
        comparison.add_peers()
    print("CPU seconds\n")
    print_markdown([row for comparison in comparisons for row in comparison.rows()])
    for comparison in comparisons:
        print(f"The whole discover() call on {comparison.name}: {comparison.whole_call:.2f} s\n")
    print_markdown(
        [
            {"Largest difference": check}
            | {each.name: f"{each.differences[check]:.0e}" for each in comparisons}
            for check in comparisons[0].differences
        ]
    )
    for comparison, target in zip(comparisons[::-1], (45, 30), strict=False):
        ours, tuned = (np.sum(np.array(each)) for each in [*comparison.seconds.values()][:2])
        print_target(f"Solvers over the tuned peer, {comparison.name}", tuned / ours, str(target))
    print_markdown(pcmci.compare())
    if not all(gap < _AGREEMENT for each in comparisons for gap in each.differences.values()):
        sys.exit(f"A peer's answer differs from ngcflow's by more than {_AGREEMENT}.")


if __name__ == "__main__":
    with one_blas_thread():
        main()
