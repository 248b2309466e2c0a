"""The relabel command on large files."""

import subprocess
import sys

import numpy as np

SCRIPT = """
import resource, sys
from samplers.cli import main
main(sys.argv[1:], standalone_mode=False)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(peak * (1 if sys.platform == "darwin" else 1024) / 1e6)
"""


def write_chain(path, megabytes):
    rng = np.random.default_rng(1)
    names = [f"{name}.{j}" for name in ("mu", "sigma", "theta") for j in range(1, 7)]
    names += [f"log_lik.{i}" for i in range(1, 83)]
    rows = rng.normal(10 * np.arange(len(names)), size=(1000, len(names)))
    block = "".join(",".join(f"{value:.6g}" for value in row) + "\n" for row in rows)
    with path.open("w") as file:
        file.write(",".join(names) + "\n")
        for _ in range(round(megabytes * 1e6 / len(block))):
            file.write(block)


def peak_megabytes(path):
    options = ["--params", "mu,sigma,theta", "--out", path.parent / "out", "--overwrite"]
    command = [sys.executable, "-c", SCRIPT, "relabel", path, *options]
    return float(subprocess.run(command, capture_output=True, check=True).stdout.split()[-1])


def test_memory(benchmark, report, tmp_path):
    path = tmp_path / "chain.csv"
    for megabytes in 1, 100:  # the first run compiles
        write_chain(path, megabytes)
        small = peak_megabytes(path)
    write_chain(path, 1000)
    large = benchmark.pedantic(peak_megabytes, (path,))
    for big in path, tmp_path / "out" / path.name:
        big.unlink()
    report("peak memory, relabelling a 100 MB file with --out", small, "MB")
    report("more for 1 GB", large - small, "MB", at_most=5)
    report("time for 1 GB", benchmark.stats.stats.median, "s")
