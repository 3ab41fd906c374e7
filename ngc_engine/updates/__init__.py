"""The monthly update: its plan, the gate that a release must pass, failures and status."""
