"""What a table of spillovers shows, in words."""

import pandas as pd

from ngc_engine.analyses.spillovers.result import SpilloverResult
from ngc_engine.phrases import counted, listing

CAVEAT = (
    "These are estimates with no error control, unlike the arrows. They count what moves together "
    "within a period, and do not show what causes what."
)
LASSO_BANDS = (
    "The bands of the responses take the lasso's choice and shrinkage of coefficients as given, so "
    "they are too narrow."
)
_NAMED = 3


def finding(result: SpilloverResult) -> str:
    return (
        f"Other series' shocks account for {result.total:.1f}% of the variance of forecast errors "
        f"{counted(result.options.horizon, 'period')} ahead."
    )


def model_of(result: SpilloverResult) -> str:
    options = result.options
    estimator = "least squares" if options.estimator == "ols" else "the lasso"
    shocks = "Cholesky" if options.identification == "cholesky" else "generalized"
    return f"VAR({options.lags}) by {estimator}, {shocks} shocks, horizon {options.horizon}"


def leaders(result: SpilloverResult) -> str:
    net = result.nodes["net"]
    senders, receivers = net[net > 0].nlargest(_NAMED), net[net < 0].nsmallest(_NAMED)
    if senders.empty or receivers.empty:
        return "Every series sends as much as it receives."
    return f"The largest net senders: {_named(senders)}. Net receivers: {_named(receivers)}."


def _named(net: "pd.Series[float]") -> str:
    return listing(f"{name} ({points:+.1f})" for name, points in net.items())
