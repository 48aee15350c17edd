import math

import pytest

from ipotts.runtime import cgroups, memory, threads

V2 = "30 23 0:26 {top} /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw\n"
V1 = (
    "35 25 0:30 {top} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "36 25 0:31 {top} /sys/fs/cgroup/memory rw shared:9 master:2 - cgroup cgroup rw,memory\n"
    "37 25 0:32 {top} /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset\n"
)
MACHINES = {
    "container, version 2": (
        V2.format(top="/"),
        "0::/",
        {"memory.max": "1000", "cpu.max": "150000 100000"},
    ),
    "batch job, version 2": (
        V2.format(top="/"),
        "0::/slurm/job_7/step_0",
        {
            "slurm/memory.max": "9000",
            "slurm/cpu.max": "75000 50000",
            "slurm/job_7/memory.max": "1000",
            "slurm/job_7/step_0/memory.max": "max",
            "slurm/job_7/step_0/cpu.max": "max 100000",
            "slurm/job_8/memory.max": "5",
        },
    ),
    "container, version 1": (
        V1.format(top="/docker/ab"),
        "4:memory:/docker/ab\n3:cpu,cpuacct:/docker/ab\n2:cpuset:/\n0::/",
        {
            "memory/memory.limit_in_bytes": "1000",
            "cpu,cpuacct/cpu.cfs_quota_us": "150000",
            "cpu,cpuacct/cpu.cfs_period_us": "100000",
        },
    ),
    "batch job, version 1": (
        V1.format(top="/"),
        "4:memory:/job/step\n3:cpu,cpuacct:/user/a",
        {
            "memory/job/memory.limit_in_bytes": "1000",
            "memory/job/step/memory.limit_in_bytes": "9223372036854771712",
            "cpu,cpuacct/user/cpu.cfs_quota_us": "150000",
            "cpu,cpuacct/user/cpu.cfs_period_us": "100000",
            "cpu,cpuacct/user/a/cpu.cfs_quota_us": "-1",
            "cpu,cpuacct/user/a/cpu.cfs_period_us": "100000",
        },
    ),
}


@pytest.mark.parametrize("machine", MACHINES)
def test_the_tightest_limit_above_the_process_holds(tmp_path, machine):
    mounts, groups, limits = MACHINES[machine]
    files = {f"sys/fs/cgroup/{name}": text for name, text in limits.items()}
    for name, text in (files | {"proc/self/mountinfo": mounts, "proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert (cgroups.memory_bytes(tmp_path), cgroups.cpu_quota(tmp_path)) == (1000, 1.5)


def test_a_system_without_groups_has_no_limits(tmp_path):
    assert cgroups.memory_bytes(tmp_path) == cgroups.cpu_quota(tmp_path) == math.inf


@pytest.mark.parametrize(("quota", "cores"), [(0.2, 1), (2.5, 3), (math.inf, 64)])
def test_threads_follow_the_quota(monkeypatch, quota, cores):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(threads, "_cpu_quota", lambda: quota)
    assert threads.worker_count() == cores


def test_the_memory_limit_follows_the_group(monkeypatch):
    monkeypatch.setattr(cgroups, "memory_bytes", lambda: 1000)
    assert memory.memory_limit.__wrapped__() == 1000
