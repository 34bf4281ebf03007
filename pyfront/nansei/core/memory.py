"""How much memory there is, and how much was used."""

import resource
import sys
from contextlib import suppress
from pathlib import Path

import psutil


def available_bytes() -> float:
    """What this process may still take: free memory, within any limit of its control groups."""
    available = float(psutil.virtual_memory().available)
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controller, group = line.split(":", 2)
            name = {"": "memory.max", "memory": "memory.limit_in_bytes"}.get(controller)
            for folder in (Path(group), *Path(group).parents) if name else ():
                with suppress(OSError, ValueError):
                    limit = Path(f"/sys/fs/cgroup/{controller}/{folder}/{name}").read_text()
                    available = min(available, int(limit))
    return available


def peak_bytes() -> int:
    # getrusage also counts the process that started this one, so ask Linux directly where it can be.
    with suppress(OSError, IndexError):
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def last_cache_bytes_per_core() -> float | None:
    """The largest share that a core has of any of its caches, if Linux says."""
    shares = []
    for cache in Path("/sys/devices/system/cpu/cpu0/cache").glob("index*"):
        with suppress(OSError, ValueError, ZeroDivisionError):
            sharers = int((cache / "shared_cpu_map").read_text().replace(",", ""), 16).bit_count()
            shares.append(1024 * int((cache / "size").read_text().strip().removesuffix("K")) / sharers)
    return max(shares, default=None)
