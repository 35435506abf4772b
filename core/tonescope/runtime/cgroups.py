"""The limits that Linux control groups put on this process, as in a container, a service or a cluster's job.

psutil reports the whole machine. The limit that counts is the lowest of the process's own group and of all
the groups above it, in version 1 or 2 of the interface.
"""

import math
import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

_ROOT = Path("/")


@cache
def memory_limit(root: Path = _ROOT) -> float:
    """Return the bytes beyond which the process is killed or stalled, or infinity. `root` holds /proc."""
    limits: list[str] = []
    for group in _groups("memory", root):
        limits += (_read(group / name) for name in ("memory.max", "memory.high", "memory.limit_in_bytes"))
        # Version 1 also tells the limit of the groups above, which a container cannot see.
        limits += re.findall(r"hierarchical_memory_limit (\d+)", _read(group / "memory.stat"))
    return min((int(limit) for limit in limits if limit.isdecimal()), default=math.inf)


def cpu_limit(root: Path = _ROOT) -> float:
    """Return how many cores the process's quota of time keeps busy, rounded up, or infinity."""
    limits = []
    for group in _groups("cpu", root):
        version_1 = f"{_read(group / 'cpu.cfs_quota_us')} {_read(group / 'cpu.cfs_period_us')}"
        if quota := re.fullmatch(r"([1-9]\d*) ([1-9]\d*)", _read(group / "cpu.max") or version_1):
            limits.append(math.ceil(int(quota[1]) / int(quota[2])))
    return min(limits, default=math.inf)


def _groups(controller: str, root: Path) -> Iterator[Path]:
    """Yield the folders of the process's group, and of those above it, that may have `controller`."""
    own = {}
    for controllers, path in re.findall(r"^\d+:([^:]*):(.*)", _read(root / "proc/self/cgroup"), re.MULTILINE):
        if not controllers or controller in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    mounts = re.findall(
        r"^\S+ \S+ \S+ (\S+) /(\S*) .* - (cgroup2?) \S+ (\S+)",
        _read(root / "proc/self/mountinfo"),
        re.MULTILINE,
    )
    for top, mount_point, kind, options in mounts:
        if kind in own and (kind == "cgroup2" or controller in options.split(",")):
            # A container mounts only its own part of the tree, and may not be told which part that is.
            top = _unescape(top)
            parts = own[kind].relative_to(top).parts if own[kind].is_relative_to(top) else ()
            depths = range(1 if ".." in parts else len(parts) + 1)
            yield from (root.joinpath(_unescape(mount_point), *parts[:depth]) for depth in depths)


def _unescape(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes()).strip()
    except (OSError, ValueError):
        return ""
