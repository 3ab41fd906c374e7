"""Hand a run over: its tables for Excel and Stata, and its methods paragraph."""
