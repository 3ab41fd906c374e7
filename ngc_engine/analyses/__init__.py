"""What can be computed from a published run, and attached to it."""
