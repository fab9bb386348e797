"""CPU quotas, in the files through which Linux shows them."""

import os
import threading

import pytest

import stratprice
from harness.workloads import iterating
from stratprice.tasks import cores

V2 = "30 23 0:26 / {top} rw,nosuid shared:4 - cgroup2 cgroup2 rw"
V1 = (
    "33 32 0:30 {root} {top}/cpu rw - cgroup cgroup rw,cpu,cpuacct\n34 32 0:31 / {top}/set rw - cgroup cgroup rw,cpuset"
)
UNIT = "system.slice/pricer.service"


def v1(folder, quota):
    return {f"cpu/{folder}/cpu.cfs_quota_us": quota, f"cpu/{folder}/cpu.cfs_period_us": 100_000}


@pytest.mark.parametrize(
    ("mounts", "groups", "files", "expected"),
    [
        (V2, "0::/", {"cpu.max": "250000 100000"}, 3),
        (V2, "0::/", {"cpu.max": "max 100000"}, 16),
        (V2, "0::/", {"cpu.max": "6400000 100000"}, 16),
        (V2, f"0::/{UNIT}", {f"{UNIT}/cpu.max": "10000 100000"}, 1),
        (V2, f"0::/{UNIT}", {f"{UNIT}/cpu.max": "800000 100000", "system.slice/cpu.max": "400000 100000"}, 4),
        (V1.replace("{root}", "/docker/abc"), "4:cpu,cpuacct:/docker/abc\n3:cpuset:/", v1("", 200_000), 2),
        (f"{V2}\n{V1.replace('{root}', '/')}", f"4:cpu,cpuacct:/{UNIT}\n0::/", v1(UNIT, 500_000) | v1("", -1), 5),
        (V1.replace("{root}", "/"), "4:cpu,cpuacct:/", v1("", -1), 16),
        ("nonsense", "nonsense", {}, 16),
    ],
    ids=["v2", "v2 none", "v2 loose", "v2 unit", "v2 slice", "v1 container", "v1 unit", "v1 none", "unreadable"],
)
def test_the_cores_are_those_of_the_tightest_quota(tmp_path, monkeypatch, mounts, groups, files, expected):
    for name, text in (files | {"mountinfo": mounts.format(top=tmp_path), "cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(cores, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)

    assert cores.all_cores() == expected


@pytest.mark.parametrize(("quota", "has_helpers"), [(1, False), (2, True)])
def test_the_librarys_threads_keep_to_the_quota(monkeypatch, quota, has_helpers):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(cores, "_tightest_quota", lambda _: quota)
    before = set(threading.enumerate())
    run = stratprice.iterate(iterating(2, method={"type": "monte_carlo", "samples_per_iteration": 200_000}))

    next(run)

    assert bool(set(threading.enumerate()) - before) == has_helpers
    list(run)
