"""How much of the machine this process may use. In a container that is less than the machine has."""

import math
import os
from pathlib import Path

_CGROUPS = Path("/sys/fs/cgroup")


def _numbers(*names: str) -> list[int]:
    """In these files of the control group. Empty if one is absent or sets no limit."""
    try:
        numbers = [int(word) for name in names for word in (_CGROUPS / name).read_text().split()]
    except (OSError, ValueError):
        return []
    return numbers if all(number > 0 for number in numbers) else []


def allowed_cores() -> list[int]:
    return sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else list(range(os.cpu_count() or 1))


def core_count() -> int:
    quota = _numbers("cpu.max") or _numbers("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us")
    return min(len(allowed_cores()), math.ceil(quota[0] / quota[1])) if quota else len(allowed_cores())


def memory_bytes() -> int:
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min([physical, *_numbers("memory.max"), *_numbers("memory/memory.limit_in_bytes")])
