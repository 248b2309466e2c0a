"""Following files: memory, the cost of a look, and that of waiting."""

import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from online_relabel.aligning import Request
from online_relabel.hooks.watching import Watcher

from . import memory
from .test_files import SCRIPT, write_chain

# It reads its own clock after two of its pauses, so that starting does not count.
IDLE = """
import signal, sys, time
from samplers.cli import main
from samplers.cli.watch import following
pause, clocks = following._pause, []
def timed_pause(*given):
    clocks.append((time.process_time(), time.monotonic()))
    if len(clocks) > 10:
        (cpu, wall), (last_cpu, last_wall) = clocks[0], clocks[-1]
        print("share", (last_cpu - cpu) / (last_wall - wall), file=sys.stderr)
        signal.raise_signal(signal.SIGINT)
    pause(*given)
signal.signal(signal.SIGINT, signal.default_int_handler)
following._pause = timed_pause
main()
"""


def test_memory(benchmark, report, tmp_path):
    path = tmp_path / "chain.csv"
    arguments = SCRIPT, "watch", path, "--once", "--html", tmp_path / "run.html"
    for megabytes in 3, 100:  # the first run compiles
        write_chain(path, megabytes, 100)
        small = memory.peak_megabytes(*arguments)
    write_chain(path, 1000, 100)
    large = benchmark.pedantic(memory.peak_megabytes, arguments)
    path.unlink()
    report("Peak memory, watching a file of 100 MB", small, "MB")
    report("More for 1 GB", 100 * (large / small - 1), "%", at_most=10)


def test_a_look(benchmark, report, tmp_path):
    """Two watchers have read a short file and a long one, and both files gain the same rows."""
    write_chain(tmp_path / "new.csv", 10, 100)
    rows = (tmp_path / "new.csv").read_bytes().splitlines(keepends=True)[1:]
    watchers = {}
    for megabytes in 25, 250:
        write_chain(path := tmp_path / f"{megabytes}.csv", megabytes, 100)
        watchers[megabytes] = path, Watcher([path], Request())

    def seconds(megabytes, count):
        path, watcher = watchers[megabytes]
        with path.open("ab") as file:
            file.writelines(rows[:count])
        began = time.process_time()
        list(watcher.reading())
        watcher.look()
        return time.process_time() - began

    def rounds():
        cases = [(megabytes, count) for count in (10, 1000, 10_000) for megabytes in watchers]
        times = [[seconds(*case) for case in cases] for _ in range(6)][1:]  # the first catches up
        return dict(zip(cases, np.array(times).T, strict=True))

    times = benchmark.pedantic(rounds)
    for count in 10, 1000, 10_000:
        report(f"A look at {count:,} new rows", 1e3 * np.median(times[25, count]), "ms")
    ratio = np.median(times[250, 1000] / times[25, 1000])
    report("1,000 rows after 250 MB, against after 25 MB", ratio, "×", at_most=1.2)


@pytest.mark.parametrize("columns", [13, 2000])
def test_waiting(benchmark, report, tmp_path, columns):
    for chain in range(4):
        write_chain(tmp_path / f"{chain}.csv", 0.0025 * columns, columns)
    options = "watch", tmp_path, "--json", "--html", tmp_path / "run.html"
    command = [sys.executable, "-c", IDLE, *map(str, options)]
    result = benchmark.pedantic(subprocess.run, (command,), {"capture_output": True, "text": True})
    assert result.returncode == 128 + signal.SIGINT, result.stderr
    share = float(result.stderr.split("share")[1].split()[0])
    report(f"A watcher of {columns} columns with nothing new", 100 * share, "%", at_most=2)
