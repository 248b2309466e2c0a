"""The peak memory of some Python code, run in a process of its own."""

import subprocess
import sys
from pathlib import Path

import pytest

# Not getrusage, whose peak starts from that of the parent process.
REPORT = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"


def peak_megabytes(code, *arguments):
    if not Path("/proc/self/status").exists():
        pytest.skip("reading peak memory needs Linux")
    command = [sys.executable, "-c", code + REPORT, *map(str, arguments)]
    output = subprocess.run(command, capture_output=True, check=True).stdout
    return int(output.split()[-1]) * 1024 / 1e6
