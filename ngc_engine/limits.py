"""Sizes past which a run is refused before any work starts."""

MAX_REGRESSORS = 5_000
MAX_PERIODS = 100_000
MAX_FILE_BYTES = 1_000_000_000
MAX_DRAWS = 100_000
MAX_HORIZON = 500
MAX_RESPONSES = 250_000_000

# Periods left after lagging. Below this the normal approximation means nothing.
MIN_PERIODS = 20
