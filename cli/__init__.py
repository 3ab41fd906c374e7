"""The ngcflow command. Modules here import Prefect, numba and pandas only inside functions."""
