"""The processor time of some jobs here, against that in another checkout of the project.

    python -m bench.against PATH [JOB ...]

Both run at once on one core, so that the machine's moods strike them alike.
"""

import os
import statistics
import subprocess
import sys
from pathlib import Path

ROUNDS = 5
START = """
import sys, time, warnings, numpy as np, samplers, online_relabel as o
warnings.simplefilter("ignore")
rng = np.random.default_rng(1)
galaxy = samplers.NormalMixture(samplers.datasets.galaxy(), 6)
unknown = samplers.NormalMixture(samplers.datasets.galaxy(), range(1, 31))
def mixture(draws, columns):
    mu = rng.normal(size=(4, draws, 5, columns)) + 10 * np.arange(5)[:, None]
    return {"mu": np.stack([np.roll(x, c, 1) for c, x in enumerate(mu)])}
long, wide = mixture(20_000, 3), mixture(500, 400)
def loop(relabeller, monitor):
    for mu in long["mu"][1, :10_000]:
        out = relabeller.update({"mu": mu})
        if monitor:
            monitor.update(out)
"""
JOBS = {
    "sample": "samplers.sample(galaxy, draws=100_000, seed=1)",
    "gibbs": "samplers.sample(galaxy, draws=100_000, seed=1, moves='gibbs')",
    "unknown-k": "samplers.sample(unknown, draws=30_000, seed=1)",
    "posterior-mode": "samplers.sample(galaxy, o.PosteriorMode(), draws=1000, seed=1)",
    "stephens": "samplers.sample(galaxy, o.Stephens(), draws=30_000, seed=1)",
    "update": "loop(o.Robust(), None)",
    "monitor": "loop(o.Robust(), o.Monitor())",
    "align": "o.align(long)",
    "align-wide": "o.align(wide)",
}
TIMING = """
for line in sys.stdin:
    start = time.process_time()
    exec(line)
    print(time.process_time() - start, flush=True)
"""


def started(folder):
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    environment = os.environ | {"PYTHONPATH": str(folder)}
    command = [sys.executable, "-c", START + TIMING]
    return subprocess.Popen(command, cwd=folder, env=environment, **options)


def ratio(ours, theirs, code):
    for process in ours, theirs:
        print(code, file=process.stdin)
    return float(ours.stdout.readline()) / float(theirs.stdout.readline())


def main(other, *names):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with started(Path(__file__).parents[1]) as ours, started(Path(other).resolve()) as theirs:
        for name in names or JOBS:
            _compiling, *ratios = (ratio(ours, theirs, JOBS[name]) for _ in range(ROUNDS + 1))
            print(f"{name}: {statistics.median(ratios):.2f} times as long", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
