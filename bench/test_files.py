"""The relabel command on large files."""

import numpy as np

from . import memory

SCRIPT = "from samplers.cli import main; main(standalone_mode=False)"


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
    return memory.peak_megabytes(SCRIPT, "relabel", path, *options)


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
