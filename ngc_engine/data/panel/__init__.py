"""From a raw table to the balanced, stationary panel that is estimated."""
