"""Forecasts from each series' own history and the network, and what the network adds."""
