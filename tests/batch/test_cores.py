"""The layouts are those of the kernel's cgroup-v2.rst, sched-bwc.rst and proc_pid_mountinfo(5)."""

import os
import sys
from pathlib import Path

import pytest

from sidemark._batch import cores
from sidemark._batch.runner import Runner
from sidemark._batch.tasks import Task

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's control groups")

V2 = "30 25 0:26 / {} rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = "31 25 0:27 /docker/ab {} ro,nosuid master:11 - cgroup cgroup rw,cpu,cpuacct\n"
IN_V1 = "5:cpuset:/\n4:cpu,cpuacct:/docker/ab\n0::/\n"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Sixteen cores, with the given control groups."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16))
    monkeypatch.setattr(cores, "_THIS_PROCESS", tmp_path)

    def set_up(groups, mounts, limits):
        (tmp_path / "cgroup").write_text(groups)
        (tmp_path / "mountinfo").write_text(mounts.format(f"{tmp_path}/a\\040b"))
        for name, text in limits.items():
            path = tmp_path / "a b" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{text}\n")

    return set_up


@pytest.mark.parametrize(
    ("groups", "mounts", "limits", "expected"),
    [
        ("0::/\n", V2, {"cpu.max": "200000 100000"}, 2),
        ("0::/\n", V2, {"cpu.max": "250000 100000"}, 3),
        ("0::/\n", V2, {"cpu.max": "1000 100000"}, 1),
        ("0::/\n", V2, {"cpu.max": "6400000 100000"}, 16),
        ("0::/\n", V2, {"cpu.max": "max 100000"}, 16),
        ("0::/\n", V2, {"cpu.max": "1 0"}, 16),
        ("0::/pod/a:b\n", V2, {"pod/a:b/cpu.max": "max 100000", "pod/cpu.max": "200000 50000"}, 4),
        ("0::/pod/a\n", V2, {"pod/a/cpu.max": "3 1", "pod/cpu.max": "4 1", "other/cpu.max": "1 1"}, 3),
        (IN_V1, V1, {"cpu.cfs_quota_us": 300000, "cpu.cfs_period_us": 100000}, 3),
        (IN_V1, V1, {"cpu.cfs_quota_us": -1, "cpu.cfs_period_us": 100000}, 16),
        ("4:cpu:/docker/ab/job\n", V1, {"job/cpu.cfs_quota_us": 5, "job/cpu.cfs_period_us": 1}, 5),
        ("nonsense", "nonsense", {}, 16),
    ],
)
def test_the_tightest_limit_counts(machine, groups, mounts, limits, expected):
    machine(groups, mounts, limits)
    assert cores.usable_cores() == expected


def test_a_system_without_control_groups(machine):
    assert cores.usable_cores() == 16


def test_a_quota_of_one_core_starts_no_workers(machine):
    machine("0::/\n", V2, {"cpu.max": "100000 100000"})
    assert dict(Runner().run([(n, Task(Path("x"), os.getpid)) for n in "ab"], 2))["b"] == os.getpid()
