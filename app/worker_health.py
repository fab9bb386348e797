"""A container's health check, run as `stratprice worker-health` or `python -m app.worker_health`."""

import sys

from app.settings import Settings
from worker.faults import UnavailableError
from worker.ledger import Ledger, host_tag


def fault() -> str | None:
    url = Settings().redis_url
    if url is None:
        return "STRATPRICE_REDIS_URL is not set."
    try:
        workers = Ledger(url.get_secret_value()).live_workers()
    except UnavailableError as error:
        return str(error)
    return None if any(name.startswith(host_tag()) for name in workers) else "No worker of this host is ready."


if __name__ == "__main__":
    sys.exit(fault())
