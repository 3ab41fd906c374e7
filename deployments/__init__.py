"""Prefect servers, deployments and schedules."""

import ngcflow.tasks  # noqa: F401  (turns off Prefect's analytics)
