"""Options that change where work runs and lands, but never its result."""

from typing import Literal

from pydantic import Field

from ngc_engine.environment import usable_cores
from ngc_engine.settings import Frozen, blank_means_unset


class Execution(Frozen):
    """Where to compute and where to publish."""

    out: str | None = Field(None, description="Publish under this folder instead of the store.")
    runner: Literal["threads", "dask"] = Field("threads", description="What runs mapped tasks.")
    dask_address: str | None = Field(
        None, description="A Dask scheduler to use instead of a local cluster; implies dask."
    )
    workers: int | None = Field(
        None,
        ge=1,
        le=1024,
        description="Workers on this machine; one a core if unset.",
    )

    _blanks = blank_means_unset("out", "dask_address")

    @property
    def worker_count(self) -> int:
        return self.workers or usable_cores()

    @property
    def uses_dask(self) -> bool:
        return self.runner == "dask" or self.dask_address is not None
