"""Other samplers. Each function returns the seconds of a bare sweep, or None if it is missing."""

import shutil
import subprocess
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
from scipy import stats


@cache
def has_r_package(name):
    check = ["Rscript", "-e", f"library({name})"]
    return shutil.which("Rscript") and not subprocess.run(check, capture_output=True).returncode


def in_r(script, x, k, sweeps, *more):
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder) / "data.csv"
        np.savetxt(data, x, delimiter=",")
        command = ["Rscript", Path(__file__).with_name(script), data, str(k), str(sweeps), *more]
        return float(subprocess.run(command, capture_output=True, check=True).stdout.split()[-1])


def draws_from_r(script, x, k, sweeps):
    """Return 5,000 evenly spaced draws of a univariate mixture, and the seconds of all sweeps."""
    with tempfile.TemporaryDirectory() as folder:
        took = sweeps * in_r(script, x, k, sweeps, f"{folder}/draws")
        parts = np.hsplit(np.loadtxt(f"{folder}/draws"), 3)
    return dict(zip(["weight", "mean", "variance"], parts, strict=True)), took


def bayesm(x, k, sweeps):
    return in_r("bayesm.R", x, k, sweeps) if has_r_package("bayesm") else None


def jags(x, k, sweeps):
    """Large data take JAGS very long to set up, so its time on some is scaled up."""
    some = x[:4000]
    return in_r("jags.R", some, k, sweeps) * len(x) / len(some) if has_r_package("rjags") else None


def numpy_loop(x, k, sweeps):
    """The Gibbs sampler that a careful user would write, vectorised over data and components."""
    sweep = univariate_sweeps if x.ndim == 1 else multivariate_sweeps
    start = time.perf_counter()
    sweep(x, k, sweeps, np.random.default_rng(1))
    return (time.perf_counter() - start) / sweeps


def floor(x, k, sweeps):
    """NumPy's n k exponentials and n uniforms, in blocks that stay in cache."""
    rng, block = np.random.default_rng(1), 4096
    logs, out, turns = -rng.random(block), np.empty(block), 2000
    start = time.perf_counter()
    for _ in range(turns):
        np.exp(logs, out=out)
    middle = time.perf_counter()
    for _ in range(turns):
        rng.random(out=out)
    return len(x) * (k * (middle - start) + time.perf_counter() - middle) / (turns * block)


def labels_from(logs, rng):
    sums = np.exp(logs - logs.max(axis=0)).cumsum(axis=0)
    return (sums[:-1] < rng.random(logs.shape[1]) * sums[-1]).sum(axis=0)


def univariate_sweeps(x, k, sweeps, rng):
    centre, kappa = (x.min() + x.max()) / 2, np.ptp(x) ** -2
    weight, mean, precision = np.full(k, 1 / k), rng.choice(x, k), np.full(k, k**2 / x.var())
    for _ in range(sweeps):
        peaks = np.log(weight * np.sqrt(precision))
        z = labels_from(peaks[:, None] - (precision / 2)[:, None] * (x - mean[:, None]) ** 2, rng)
        counts = np.bincount(z, minlength=k)
        weight, spread = rng.dirichlet(1 + counts), 1 / (counts * precision + kappa)
        mean = spread * (precision * np.bincount(z, x, k) + kappa * centre)
        mean += np.sqrt(spread) * rng.standard_normal(k)
        beta = rng.standard_gamma(0.2 + 2 * k) / (10 * kappa + precision.sum())
        squares = np.bincount(z, (x - mean[z]) ** 2, k)
        precision = rng.standard_gamma(2 + counts / 2) / (beta + squares / 2)


def multivariate_sweeps(x, k, sweeps, rng):
    columns, d, spans = np.ascontiguousarray(x.T), x.shape[1], np.ptp(x, axis=0)
    weight, mean = np.full(k, 1 / k), rng.choice(x, k)
    precision, centre = np.tile(np.linalg.inv(np.cov(columns)), (k, 1, 1)), x.mean(axis=0)
    for _ in range(sweeps):
        roots = np.linalg.cholesky(precision).swapaxes(1, 2)
        peaks = np.log(weight * np.linalg.det(roots))
        squares = ((roots @ (columns - mean[:, :, None])) ** 2).sum(axis=1)
        z = labels_from(peaks[:, None] - squares / 2, rng)
        weight = rng.dirichlet(1 + np.bincount(z, minlength=k))
        for j in range(k):
            own = columns.compress(z == j, axis=1)
            spread = np.linalg.inv(own.shape[1] * precision[j] + np.diag(spans**-2))
            pull = precision[j] @ own.sum(axis=1) + centre / spans**2
            mean[j] = spread @ pull + np.linalg.cholesky(spread) @ rng.standard_normal(d)
            gaps = own - mean[j, :, None]
            scale = np.linalg.inv(np.diag(spans**2 / 50) + gaps @ gaps.T)
            precision[j] = stats.wishart.rvs(d + 3 + own.shape[1], scale, random_state=rng)


def jags_draws(model, x, k, sweeps):
    """Return a (draws, k) vector and a (draws, k, ...) matrix, and the seconds of all sweeps."""
    with tempfile.TemporaryDirectory() as folder:
        took = sweeps * in_r("jags_models.R", x, k, sweeps, f"{folder}/draws", model)
        table = np.loadtxt(f"{folder}/draws")
    return table[:, :k], table[:, k:].reshape(len(table), -1, k).swapaxes(1, 2), took
