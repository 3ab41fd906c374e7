"""The pipeline's stages. Within a flow they are Prefect tasks, and elsewhere plain functions.

Prefect reads these variables, and starts its analytics, when it is imported. Every package that
uses it therefore imports this one first.
"""

import os

for _name, _value in {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "VECLIB_MAXIMUM_THREADS": "1",  # before macOS 15, the only cap on Apple's BLAS
}.items():
    os.environ.setdefault(_name, _value)
