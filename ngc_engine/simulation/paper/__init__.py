"""The paper's experiments and applications, beside its published results."""
