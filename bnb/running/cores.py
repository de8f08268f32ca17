"""How many cores a run may use."""

import math
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path, PurePosixPath


def available_cores(root: Path = Path("/")) -> int:
    """The cores that this process may run on, but no more than a container's quota, rounded up."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *_recent_quotas(root, int(time.monotonic()))])


@lru_cache(maxsize=1)
def _recent_quotas(root: Path, second: int) -> list[int]:
    """A quota may change, but reading it takes a good part of a short run."""
    return [math.ceil(quota) for quota in _quotas(root)]


def _quotas(root: Path) -> Iterator[float]:
    """In cores, from cgroups of version 2 and 1. A missing quota reads "max" or −1."""
    for folder in _cgroups(root):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                text = " ".join((folder / name).read_text() for name in names)
                quota, period = map(int, text.split())
                if quota > 0 and period > 0:
                    yield quota / period


def _cgroups(root: Path) -> Iterator[Path]:
    """The folders of our groups and their ancestors. A container may see only the top one."""
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own = PurePosixPath(path.lstrip("/"))
                for mount in {controllers, controllers and "cpu"}:
                    yield from (root / "sys/fs/cgroup" / mount / one for one in (own, *own.parents))
