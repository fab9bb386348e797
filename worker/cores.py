"""Shares a machine's cores among the jobs that are running on it."""

import mmap
import socket
from pathlib import Path


def machine_id() -> str:
    """The same for every container on one kernel, since they share its cores."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return socket.gethostname()


class CoreShare:
    """One busy flag for each worker of a pool, in memory that they all inherit."""

    def __init__(self, workers: int, pool_cores: int, machine_cores: int) -> None:
        self._busy = mmap.mmap(-1, workers)
        self._pool_cores = pool_cores
        self._machine_cores = machine_cores

    def set_busy(self, slot: int, busy: bool) -> None:
        self._busy[slot] = busy

    def threads(self, slot: int, busy_elsewhere: int) -> int:
        """The threads for the job in `slot`, when other pools on this machine run `busy_elsewhere` jobs.

        The shares add up to the cores, unless there are more jobs than cores.
        """
        flags = self._busy[:]
        jobs = max(flags.count(1), 1)
        cores = min(self._pool_cores, self._machine_cores * jobs // (jobs + busy_elsewhere))
        each, spare = divmod(cores, jobs)
        return max(each + (flags[:slot].count(1) < spare), 1)
