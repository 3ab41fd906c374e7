"""Tasks that turn a network into a published run."""

from ngc_engine.publishing import analysing, diffs
from ngcflow.tasks.plain import plain_task

publish = plain_task(analysing.publish)
record_change = plain_task(diffs.record_change)
