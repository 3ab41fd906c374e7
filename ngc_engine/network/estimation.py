"""From a panel to its network."""

from collections.abc import Collection

from ngc_engine.arrays import Floats
from ngc_engine.blas import one_blas_thread
from ngc_engine.inference.graph import gather_evidence
from ngc_engine.inference.lag_order import candidate_orders
from ngc_engine.network.assemble import assemble
from ngc_engine.network.result import Result
from ngc_engine.panel.model import Panel
from ngc_engine.panel.validate import estimable
from ngc_engine.settings import PROCEDURES, Method, Procedure
from ngc_engine.steps import Ref, Steps


@one_blas_thread()
def estimate(
    steps: Steps, stored: Ref[Panel], method: Method, procedures: Collection[Procedure] = PROCEDURES
) -> Result:
    panel = stored.load()
    names, orders = (
        tuple(panel.frame.columns),
        candidate_orders(*panel.frame.shape, method.max_lags),
    )
    estimable(panel.frame, orders[-1] if method.lags == "auto" else method.lags)
    evidence = gather_evidence(steps, steps.run(observations, stored), names, method, procedures)
    return assemble(evidence, method, names, panel.groups, panel.descriptions)


def observations(panel: Ref[Panel]) -> Floats:
    return panel.load().frame.to_numpy()
