"""Draw the README's picture: python examples/before_and_after.py docs/before-and-after.png."""

import sys

from matplotlib.figure import Figure

import samplers
from online_relabel import plot

if __name__ == "__main__":
    model = samplers.NormalMixture(samplers.datasets.galaxy(), k=6)
    run = samplers.sample(model, draws=3000, chains=1, keep="all", seed=1)
    figure = Figure(figsize=(9, 2.8), layout="constrained")
    before, after = figure.subplots(1, 2)
    plot.trace(run, raw=True, ax=before)
    plot.trace(run, ax=after)
    figure.savefig(sys.argv[1], dpi=100)
