"""A task with Prefect's own cache off.

That cache reports a hit for a deleted or damaged file, and a result record can name pickle as its
reader, which is unsafe in a store that workers share.
"""

from prefect import task
from prefect.cache_policies import NO_CACHE

from ngcflow.tasks.failures import log_refusals_once

log_refusals_once()
plain_task = task(cache_policy=NO_CACHE, persist_result=False)
