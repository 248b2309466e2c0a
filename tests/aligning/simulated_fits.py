"""Separate fits whose labels and modes are known, and the files of ancestry programs."""

import tracemalloc

import numpy as np

KINDS = "mixture", "regimes", "topics", "memberships"


def true_fit(rng, kind, k):
    if kind == "mixture":
        d = rng.integers(1, 5)
        means = rng.normal(0, 1, (k, d))
        means[:, 0] += 6 * rng.permutation(k)
        return {"means": means, "sds": rng.uniform(0.7, 1.4, (k, d)), "w": rng.dirichlet([9] * k)}
    if kind == "regimes":  # their means are mere noise
        transitions = 0.8 * np.eye(k) + 0.2 * rng.dirichlet([3] * k, k)
        return {"mu": np.zeros(k), "var": 6.0 ** rng.permutation(k), "A": transitions}
    if kind == "topics":
        return {"phi": rng.dirichlet([0.1] * 120, k), "docs": rng.dirichlet([0.3] * k, 70)}
    return {"Q": rng.dirichlet([0.15] * k, 150)}


def noisy(rng, fit):
    def simplex(rows, size):
        counts = rng.gamma(size * rows + 1e-3)
        return counts / counts.sum(axis=-1, keepdims=True)

    def of(name, x):
        if name in ("means", "mu"):
            return rng.normal(x, 0.1)
        if name in ("sds", "var"):
            return x * rng.lognormal(0, 0.07, x.shape)
        return simplex(x, 1500 if name == "phi" else 400)

    return {name: of(name, x) for name, x in fit.items()}


def failed(fit, a, b):
    """Return the optimum in which two components are one, which is then halved."""
    fit = {name: x.copy() for name, x in fit.items()}
    for name, x in fit.items():
        along = x.T if name in ("docs", "Q") else x
        along[[a, b]] = along[[a, b]].mean(axis=0)
    return fit


def permuted(fit, order):
    def of(name, x):
        return x[order][:, order] if name == "A" else x.take(order, int(name in ("docs", "Q")))

    return {name: of(name, x) for name, x in fit.items()}


def planted(seed):
    """Return fits, the order in which each has the true components, and which have failed."""
    rng = np.random.default_rng(seed)
    kind, k, count = KINDS[seed % 4], int(rng.integers(3, 7)), int(rng.integers(3, 25))
    truth = true_fit(rng, kind, k)
    has_failed = rng.permutation(count) < rng.integers(0, (count + 2) // 3)
    optimum = failed(truth, *rng.choice(k, 2, replace=False))
    orders = [rng.permutation(k) for _ in range(count)]
    fits = [noisy(rng, optimum if each else truth) for each in has_failed]
    return list(map(permuted, fits, orders)), orders, has_failed


def nested(rng, ks, n=90):
    """Return memberships for each k. Each k splits a small cluster off the first."""
    most = max(ks)
    sizes = np.array([most + 2] + [1] * (most - 1))
    cluster = np.sort(np.resize(np.repeat(np.arange(most), sizes), n))
    whole = 0.9 * np.eye(most)[cluster] + 0.1 * rng.dirichlet([1] * most, n)
    merged = {k: np.column_stack([1 - whole[:, 1:k].sum(axis=1), whole[:, 1:k]]) for k in ks}
    return merged, cluster


def with_peak(function, *arguments, **options):
    """Return a result, and the most bytes that were held for it. A first call compiles."""
    function(*arguments, **options)
    tracemalloc.start()
    try:
        return function(*arguments, **options), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def q_text(q, digits=6, end="\n"):
    return "".join(" ".join(f"{x:.{digits}f}" for x in row) + end for row in q)


def indivq_text(q, groups):
    rows = enumerate(zip(q, groups, strict=True), 1)
    return "".join(f"{i} id{i} (0) {g} : {q_text([row])}" for i, (row, g) in rows)


def structure_text(q, groups, old=None, has_intervals=False):
    """In STRUCTURE's layout. All that belongs to a cluster is a function of its number in `old`."""
    (n, k), groups = q.shape, np.asarray(groups)
    old = np.arange(k) if old is None else np.asarray(old)
    numbers = "".join(f"{j + 1:7d}" for j in range(k))

    def cells(values, gap=" "):
        return "".join(f"{x:.3f}{gap}" for x in values)

    def individual(i):
        intervals = "".join(f" ({x * 0.9:.3f},{x:.3f})" for x in q[i]) * has_intervals
        return f"{i + 1:3d} {f'bird{i}':>8}    (0)  {groups[i]:3d} :  {cells(q[i])}{intervals}"

    def distances(a):
        return "".join("   -    " if a == b else f"{(a + 1) * (b + 1) / 99:.4f}  " for b in old)

    lines = ["", "STRUCTURE by Pritchard, Stephens and Donnelly (2000)", "Version 2.3.4", ""]
    lines += ["Run parameters:", f"   {n} individuals", f"   {k} populations assumed", ""]
    lines += ["Proportion of membership of each pre-defined", f" Pop {numbers}   Individuals", ""]
    lines += [f"{g:3d}:     {cells(q[groups == g].mean(0), '  ')}   30" for g in np.unique(groups)]
    lines += ["", "Allele-freq. divergence among pops (Net nucleotide distance),", "", numbers]
    lines += [f"{j + 1:2d}   {distances(a)}" for j, a in enumerate(old)]
    lines += ["", *(f"cluster {j + 1:2d}  : {0.5 + a / 50:.4f} " for j, a in enumerate(old)), ""]
    lines += ["Estimated Ln Prob of Data   = -5768.4", "Mean value of alpha         = 0.0270"]
    lines += [f"Mean value of Fst_{j + 1}         = {a / 40:.4f}" for j, a in enumerate(old)]
    lines += ["", "Inferred ancestry of individuals:", "    Label (%Miss) Pop:  Inferred clusters"]
    lines += [*map(individual, range(n)), "", "", "Estimated Allele Frequencies in each cluster"]
    lines += ["", "Locus 1 : ", "2 alleles", "0.0% missing data"]
    lines += [f" 270   (0.656) {cells(old / 30)}", f" 266   (0.344) {cells(1 - old / 30)}", ""]
    lines += ["Values of parameters used in structure:", "ALPHA=1.0000,\tA=0.1,\tB=0.2,\tC=0.3"]
    return "\r\n".join(lines) + "\r\n"
