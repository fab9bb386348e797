"""Shares a machine's cores among the jobs that are running on it."""

import math
import mmap
import socket
from contextlib import suppress
from pathlib import Path

from stratprice.run import all_cores


def usable_cores() -> int:
    """The cores that this process may use, within its affinity and its container's quota."""
    cores = all_cores()
    with suppress(OSError, ValueError):  # no such file, or "max"
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, math.ceil(int(quota) / int(period)))
    return cores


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
