"""Each benchmark measures its rivals side by side, and reports one figure against its target."""

import math
import os

import pytest

_FIGURES = []


@pytest.fixture
def one_core():
    """Pin this process, and the programs it starts, to one core."""
    if not hasattr(os, "sched_setaffinity"):
        pytest.skip("pinning to one core needs Linux")
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    yield
    os.sched_setaffinity(0, cores)


@pytest.fixture
def report(benchmark):
    """Record a figure. A missed target is printed as missed; noise must not fail a run."""

    def record(name, value, unit="", at_least=None, at_most=None):
        verdict = ""
        if at_least is not None:
            verdict = f"target ≥ {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
        if at_most is not None:
            verdict = f"target ≤ {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
        if math.isnan(value):
            _FIGURES.append(f"{name:<62}   missing")
            return
        benchmark.extra_info[name] = value
        _FIGURES.append(f"{name:<62}{value:>12.3f} {unit:<4}{verdict}")

    return record


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("figures")
    for line in _FIGURES:
        terminalreporter.write_line(line)
