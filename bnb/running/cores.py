"""How many cores a run may use."""

import math
import os
import time
from contextlib import suppress
from functools import lru_cache
from itertools import product
from pathlib import Path, PurePosixPath

QUOTA_FILES = ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]  # of cgroups 2 and 1


def available_cores(root: Path = Path("/")) -> int:
    """The cores that this process may run on, but no more than a container's quota, rounded up."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *_quotas(root, int(time.monotonic()))])


@lru_cache(maxsize=1)  # a quota may change, but reading it takes a good part of a short run
def _quotas(root: Path, second: int) -> list[int]:
    """Those of our groups and their ancestors, of which a container may see only the top one."""
    quotas = []
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            is_ours, own = not controllers or "cpu" in controllers.split(","), PurePosixPath(path)
            mounts = {controllers, controllers and "cpu"} if is_ours else ()
            for mount, group, names in product(mounts, (own, *own.parents), QUOTA_FILES):
                with suppress(OSError, ValueError):  # a missing quota reads "max" or −1
                    files = (root / f"sys/fs/cgroup/{mount}{group}/{name}" for name in names)
                    quota, period = map(int, " ".join(map(Path.read_text, files)).split())
                    quotas += [math.ceil(quota / period)] if quota > 0 < period else []
    return quotas
