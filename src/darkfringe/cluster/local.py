"""Workers on this machine, on loopback."""

import logging

from distributed import LocalCluster
from distributed.security import Security

LOOPBACK = "127.0.0.1"


def local_cluster(workers: int, security: Security) -> LocalCluster:
    """Their number already allows for memory, so none of them ever pauses."""
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=LOOPBACK,
        protocol="tls://",
        security=security,
        dashboard_address=f"{LOOPBACK}:0",
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )
