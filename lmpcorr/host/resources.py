"""The memory and the threads that a rank may use."""

import os
import re
import resource
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any

_BLAS_SETTINGS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def limit_threads_at_import() -> None:
    """Keep NumPy's BLAS from starting a thread for each core on every rank. Call it before NumPy loads."""
    for name in _BLAS_SETTINGS:
        os.environ.setdefault(name, str(_threads()))


def _threads() -> int:
    """Return the first number of OMP_NUM_THREADS, or 1."""
    given = os.environ.get("OMP_NUM_THREADS", "").split(",")[0]
    return max(1, int(given)) if given.isdigit() else 1


@cache
def _oversized_pools() -> Any:
    """Return the thread pools of BLAS if one has more threads than a rank may use, and else None."""
    if all(name in os.environ for name in _BLAS_SETTINGS):
        return None
    from threadpoolctl import ThreadpoolController

    pools = ThreadpoolController().select(user_api="blas")
    return pools if any(pool["num_threads"] > _threads() for pool in pools.info()) else None


def limited_threads() -> AbstractContextManager[Any]:
    """Return a context in which a BLAS that was loaded with more threads uses only OMP_NUM_THREADS, or one."""
    pools = _oversized_pools()
    return pools.limit(limits=_threads()) if pools else nullcontext()


def free_memory(ranks_on_node: int = 1) -> int:
    """Return the bytes that one rank can still get: its share of the node and of the job's limit."""
    node = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(OSError):
        if match := re.search(r"MemAvailable:\s*(\d+) kB", Path("/proc/meminfo").read_text()):
            node = int(match[1]) * 1024
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controller, path = line.split(":", 2)
            name = "memory.limit_in_bytes" if controller else "memory.max"
            for folder in (Path(path), *Path(path).parents):
                with suppress(OSError, ValueError):
                    node = min(node, int(Path(f"/sys/fs/cgroup/{controller}/{folder}/{name}").read_text()))
    own = resource.getrlimit(resource.RLIMIT_AS)[0]
    share = node // ranks_on_node
    return share if own == resource.RLIM_INFINITY else min(share, own)
