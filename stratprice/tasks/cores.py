"""How many cores this process may keep busy."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def all_cores() -> int:
    """Those of its affinity, within the CPU quota of its container or systemd unit."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, _tightest_quota(_PROCESS)))


@cache  # A run asks at every window of blocks.
def _tightest_quota(process: Path) -> float:
    """In cores. A quota may be set on the process's own control group or on any above it."""
    with suppress(OSError, ValueError):  # Not Linux, or no control groups.
        return min(map(_quota, _cpu_groups(process)), default=math.inf)
    return math.inf


def _cpu_groups(process: Path) -> Iterator[Path]:
    # By controller. Under cgroup v2 there is one group, whose controller has no name.
    groups: dict[str, PurePosixPath] = {}
    for line in os.fsdecode((process / "cgroup").read_bytes()).splitlines():
        _, controllers, path = line.split(":", 2)
        groups |= dict.fromkeys(controllers.split(","), PurePosixPath(path))
    for line in os.fsdecode((process / "mountinfo").read_bytes()).splitlines():
        _, _, _, root, mount_point, *_, kind, _, options = line.split(" ")
        is_cpu_v1 = kind == "cgroup" and "cpu" in options.split(",")
        group = groups.get("") if kind == "cgroup2" else groups.get("cpu") if is_cpu_v1 else None
        if group is not None:
            # A container may have only its own group mounted, while its name is the host's.
            inside = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
            yield from (Path(mount_point, part) for part in (inside, *inside.parents))


def _quota(group: Path) -> float:
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # v2, v1
        with suppress(OSError, ValueError):  # With no quota, v2 says "max" and v1 says -1.
            allowed, period = (int(word) for name in names for word in (group / name).read_text().split())
            if allowed > 0:
                return allowed / period
    return math.inf
