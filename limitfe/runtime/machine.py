"""What this process may use of its machine: cores, memory and address space."""

import ctypes
import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

PROCESS_BYTES = 0.4e9  # of an analysis, besides its solves: libraries, best fields and pictures
ROOT = Path("/")  # of /proc and of the control groups' mounts
# A group's limits, what it has in use, and the prefix of its statistics: in version 2, then 1.
_MEMORY_FILES = (
    (("memory.max", "memory.high"), "memory.current", ""),
    (("memory.limit_in_bytes",), "memory.usage_in_bytes", "total_"),
)
_OCTAL = re.compile(r"\\([0-7]{3})")  # how mountinfo escapes a space in a path
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # from glibc's malloc.h


def cores() -> int:
    """Count the cores that the affinity mask and the control groups' quotas allow."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if sys.platform == "win32":
        count = len(psutil.Process().cpu_affinity())
    quota = min(map(_quota, _groups("cpu")), default=math.inf)
    return max(math.ceil(min(count or 1, quota)), 1)


def free_memory() -> float:
    """Return the bytes that this process and its neighbours can still fill, between them."""
    return min([psutil.virtual_memory().available, *map(_free_in_group, _groups("memory"))])


def free_address_space() -> float:
    """Return the bytes that this process alone can still map under `ulimit -v` and `ulimit -d`."""
    if sys.platform == "win32":
        return math.inf
    import resource

    mapped = psutil.Process().memory_info()
    used = {resource.RLIMIT_AS: mapped.vms, resource.RLIMIT_DATA: getattr(mapped, "data", 0)}
    limits = {kind: resource.getrlimit(kind)[0] for kind in used}
    unused = [limits[kind] - used[kind] for kind in used if limits[kind] != resource.RLIM_INFINITY]
    return max(min(unused, default=math.inf), 0)


def share_one_heap() -> None:
    """Stop glibc from reserving 64 MB of addresses, and briefly 128, for each new thread."""
    _tune_malloc(_M_ARENA_MAX, 1)


def reuse_freed_memory() -> None:
    """Have glibc keep freed arrays of up to 16 MB for the next, which spares their page faults.

    It comes to the same thresholds by itself, but only once it has freed a block that large.
    """
    _tune_malloc(_M_MMAP_THRESHOLD, 16 << 20)
    _tune_malloc(_M_TRIM_THRESHOLD, 32 << 20)


def _tune_malloc(parameter: int, value: int) -> None:
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):  # other C libraries have no mallopt
            ctypes.CDLL(None).mallopt(parameter, value)


def _quota(group: Path) -> float:
    """Return a group's quota in cores. For none, version 2 says "max" and version 1 says -1."""
    words = _read(group / "cpu.max") or "".join(
        f"{_read(group / name)} " for name in ("cpu.cfs_quota_us", "cpu.cfs_period_us")
    )
    try:
        time, period = map(int, words.split())
    except ValueError:
        return math.inf
    return time / period if time > 0 and period > 0 else math.inf


def _free_in_group(group: Path) -> float:
    """Return a group's limit, less what is in use. The file cache counts as free."""
    for limits, usage, prefix in _MEMORY_FILES:
        limit = min(_read_number(group / name, math.inf) for name in limits)
        if limit < math.inf:
            statistics = _read(group / "memory.stat")
            cached = re.findall(rf"^{prefix}(?:in)?active_file (\d+)$", statistics, re.MULTILINE)
            in_use = max(_read_number(group / usage, 0) - sum(map(int, cached)), 0)
            return max(limit - in_use, 0)
    return math.inf


def _groups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's control group and of its ancestors, in either version."""
    for line in _read(ROOT / "proc/self/cgroup").splitlines():
        controllers, _, name = line.partition(":")[2].partition(":")
        if controllers and controller not in controllers.split(","):
            continue
        for top, mount in _mounts(controller if controllers else None):
            # A container may be shown only its own part of the tree, under the host's name.
            group = PurePosixPath(name)
            inside = group.is_relative_to(top) and ".." not in group.parts
            below = group.relative_to(top) if inside else PurePosixPath()
            yield from (mount / part for part in (below, *below.parents))


def _mounts(controller: str | None) -> Iterator[tuple[str, Path]]:
    """Yield each mounted group and its folder: for a controller of version 1, or for version 2."""
    for line in _read(ROOT / "proc/self/mountinfo").splitlines():
        where, _, what = (part.split() for part in line.partition(" - "))
        if len(where) < 5 or not what or what[0] != ("cgroup" if controller else "cgroup2"):
            continue
        if controller is None or controller in what[-1].split(","):
            top, mount = (_OCTAL.sub(lambda code: chr(int(code[1], 8)), x) for x in where[3:5])
            yield top, ROOT / mount.lstrip("/")


def _read_number(path: Path, default: float) -> float:
    text = _read(path)
    return int(text) if text.isdecimal() else default


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes()).strip()
    except OSError:
        return ""


def max_processes() -> int:
    """Return how many analyses have room to start side by side."""
    return max(int(free_memory() / PROCESS_BYTES), 1)
