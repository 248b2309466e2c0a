"""Refusing at once a run that memory cannot hold. The system would grant it, and kill it later."""

import ctypes
import os
import sys
from contextlib import suppress
from pathlib import Path

from online_relabel.checks import InputError
from online_relabel.monitor import multiples, new_moments

from ..models import Sweeper
from .plan import USUAL_KEEP, Plan

_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"
_CHAIN_OVERHEAD = 50_000  # bytes
_WAIC_BYTES = 64  # of an observation: its four sums, and their copies during a round


def require_memory(model: Sweeper, plan: Plan) -> None:
    """Raise an error if the chains' totals or the kept draws cannot fit."""
    size, limit = model.layout.size, memory_limit()
    totals = 2 * new_moments(size).nbytes + model.n * (2 * model.layout.k + 8) + _CHAIN_OVERHEAD
    totals += _WAIC_BYTES * model.n if plan.waic else 0
    rows = multiples(plan.thin, 0, plan.draws)
    size //= 3 if model.k_prior else 1  # draws seldom have the largest k
    kept = 8 * (size + model.layout.k) * (rows if plan.keep == "all" else min(plan.keep, rows))
    if plan.chains * (totals + kept) > limit:
        cause, remedy = f"chains={plan.chains}", "Use fewer chains."
        if kept > totals and (plan.keep == "all" or plan.keep > USUAL_KEEP):
            cause, remedy = (
                f"keep={plan.keep!r}",
                "Lower it; store= puts every draw on disk instead.",
            )
        raise InputError(
            f"With {cause} this run needs {plan.chains * (totals + kept) / 1e9:,.1f} GB of memory, "
            f"and there is {limit / 1e9:,.1f} GB. {remedy}"
        )


def memory_limit() -> float:
    """Return the bytes that the machine or its container has, or infinity if it does not say."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its own size, then the physical memory
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        limits.append(status[1])
    for file in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(file).read_text()))
    return min(limit for limit in limits if limit > 0)
