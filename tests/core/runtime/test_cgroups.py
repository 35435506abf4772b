"""The limits of control groups, read from made-up /proc and /sys trees."""

import math
import sys

import pytest

from tonescope.runtime.cgroups import cpu_limit, memory_limit

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the trees have names that Windows refuses")

V2 = "30 24 0:26 {top} /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
    "37 36 0:33 {top} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "39 36 0:35 {top} /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset\n"
    "40 36 0:36 {top} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
    "46 36 0:42 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n"
)
IN_V1 = "5:cpuset:/other\n4:memory:{0}\n1:cpu,cpuacct:{0}\n0::/\n"
CASES = {
    "version 2, with the lowest limits at different heights": (
        "0::/a/b/c\n",
        V2.format(top="/"),
        {
            "a/memory.max": 500,
            "a/b/memory.max": 900,
            "a/b/c/memory.max": "max",
            "x/memory.max": 1,
            "a/cpu.max": "max 100000",
            "a/b/cpu.max": "250000 100000",
            "a/b/c/cpu.max": "400000 50000",
        },
        (500, 3),
    ),
    "version 2 in a namespace": ("0::/\n", V2.format(top="/"), {"memory.high": 7, "cpu.max": "1 10"}, (7, 1)),
    "a group outside the namespace": ("0::/../x\n", V2.format(top="/"), {"../x/memory.max": 1}, None),
    "a mount of a part whose name has a space": (
        "0::/a b/c\n",
        V2.format(top=r"/a\040b"),
        {"memory.max": 9, "c/memory.max": 8},
        (8, math.inf),
    ),
    "version 1, nested": (
        IN_V1.format("/slurm/job:1"),
        V1.format(top="/"),
        {
            "memory/memory.limit_in_bytes": 9223372036854771712,
            "memory/slurm/job:1/memory.limit_in_bytes": 600,
            "memory/other/memory.limit_in_bytes": 1,
            "cpu,cpuacct/slurm/cpu.cfs_quota_us": 200,
            "cpu,cpuacct/slurm/cpu.cfs_period_us": 100,
            "cpu,cpuacct/slurm/job:1/cpu.cfs_quota_us": -1,
            "cpu,cpuacct/slurm/job:1/cpu.cfs_period_us": 100,
        },
        (600, 2),
    ),
    "version 1 in a container, under a group that it cannot see": (
        IN_V1.format("/docker/abc"),
        V1.format(top="/docker/abc"),
        {"memory/memory.limit_in_bytes": 800, "memory/memory.stat": "rss 1\nhierarchical_memory_limit 700"},
        (700, math.inf),
    ),
    "nonsense": ("0::/\n?", V2.format(top="/") + "?", {"memory.max": "", "cpu.max": "5 0"}, None),
    "no control groups": ("", "", {}, None),
}


@pytest.mark.parametrize("case", CASES)
def test_the_lowest_limit_of_the_own_group_and_those_above_counts(tmp_path, case):
    own, mounts, files, limits = CASES[case]
    tree = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (tree | {"proc/self/cgroup": own, "proc/self/mountinfo": mounts}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert (memory_limit(tmp_path), cpu_limit(tmp_path)) == (limits or (math.inf, math.inf))
