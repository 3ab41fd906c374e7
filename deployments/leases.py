"""Concurrency leases that outlast a starved or suspended run.

Prefect renews a run's lease 75 seconds before it ends, and crashes a run that comes late. The
service sees for itself when one of its runs dies, so its server can afford to wait.
"""

from datetime import timedelta
from uuid import UUID

from prefect.server.concurrency.lease_storage import ConcurrencyLimitLeaseMetadata, memory
from prefect.server.utilities.leasing import ResourceLease

_GRACE = timedelta(hours=6)


class ConcurrencyLeaseStorage(memory.ConcurrencyLeaseStorage):
    """Prefect finds this by its name, in the module that its settings name."""

    _instance = None
    _initialized = False

    async def create_lease(
        self,
        resource_ids: list[UUID],
        ttl: timedelta,
        metadata: ConcurrencyLimitLeaseMetadata | None = None,
    ) -> ResourceLease[ConcurrencyLimitLeaseMetadata]:
        return await super().create_lease(resource_ids, ttl + _GRACE, metadata)

    async def renew_lease(self, lease_id: UUID, ttl: timedelta) -> bool:
        return await super().renew_lease(lease_id, ttl + _GRACE)
