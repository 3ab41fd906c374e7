"""The Prefect flows."""

import ngcflow.tasks  # noqa: F401  (turns off Prefect's analytics)
