"""The methods that minimise squared distances between parameters."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..draws import Axes
from ..io import On, source_of
from ..kernels import Floats, Ints, Solver, kernel, new_solver, solve
from ..streaming.parts.centres import squared_distances
from .descent import (
    Descent,
    Solution,
    best_descent,
    by_falling_share,
    counts_to_try,
    guess,
    initial_orders,
    random_draws,
)
from .result import Labelling
from .rows import first_orders, in_own_units, located, relabelled, standardised, tamed


def k_means(
    draws: Any,
    *,
    scaled: bool = False,
    axes: Axes | None = None,
    on: On = None,
    initial: ArrayLike | None = None,
    restarts: int = 3,
    seed: int = 0,
    max_iterations: int = 100,
) -> Labelling:
    """Label so that the total variance is least: the batch form of `MinimumVariance`.

    This is the k-means form of NORMLH (Yao and Lindsay 2009, section 2.5). The loss is a draw's
    squared distance from the mean.

    Parameters
    ----------
    draws : array_like of shape (draws, k, p), or mapping of str to arrays of shape (draws, k, ...)
        The parameters.
    scaled : bool
        Whether to measure each parameter by how much its sorted values vary from draw to draw.
    axes, on
        As for the relabellers. Axes do not count that of the draws.
    initial : array_like of shape (draws, k), optional
        The permutations of the first start. By default those that order each draw by location.
    restarts, seed : int
        The number of further starts, each from a random draw, and what fixes their choice.
    max_iterations : int
        For each start.

    Returns
    -------
    Labelling
        With the labels in order of location.

    Examples
    --------
    >>> k_means({"mean": [[5.0, 9.0, 1.0], [1.1, 5.1, 9.1]]}).permutations
    array([[2, 0, 1],
           [0, 1, 2]])
    """
    rows = tamed(source_of(draws).rows(axes, on))
    points = in_own_units(rows) if scaled else rows

    def fitted(orders: Ints) -> Solution:
        labelled = relabelled(points, orders)
        return Solution(orders, labelled.mean(axis=0), float(labelled.var(axis=0).sum()))

    guesses = (guess(points[draw]) for (draw,) in random_draws(len(rows), 1, restarts, seed))
    starts = chain([fitted(first_orders(rows, initial))], guesses)
    best = best_descent(
        starts, lambda fit: fitted(nearest_orders(points, fit.centres)), max_iterations
    )
    return Labelling(located(rows, best.fit.labels), best.history, best.converged)


def fruehwirth_schnatter(
    draws: Any,
    *,
    axes: Axes | None = None,
    on: On = None,
    restarts: int = 3,
    seed: int = 0,
    max_iterations: int = 100,
) -> Labelling:
    """Cluster the components of all draws by k-means, and drop draws that put two in one cluster.

    This is the method of Frühwirth-Schnatter (2006), on standardised parameters. What it drops is
    not a random sample, so the rest may be biased. The loss is a draw's squared distance from its
    clusters' centres.

    Parameters
    ----------
    draws, axes, on, restarts, seed, max_iterations
        As for `k_means`.

    Returns
    -------
    Labelling
        With `dropped`. Those draws get the permutation that brings them nearest to the centres.

    Examples
    --------
    >>> fruehwirth_schnatter({"mean": [[1.0, 5.0], [5.1, 1.1], [1.2, 0.9]]}).dropped
    array([False, False,  True])
    """
    rows = tamed(source_of(draws).rows(axes, on))
    points, (count, k, p) = standardised(rows), rows.shape
    typical = np.median(relabelled(points, first_orders(rows, None)), axis=0)
    starts = [typical, *(points[draw] for (draw,) in random_draws(count, 1, restarts, seed))]
    best = _cluster(points.reshape(-1, p), starts, max_iterations)
    dropped = (np.sort(best.fit.labels.reshape(count, k)) != np.arange(k)).any(axis=1)
    orders = located(rows, nearest_orders(points, best.fit.centres))
    return Labelling(orders, k * best.history, best.converged, dropped=dropped)


def find_modes(
    draws: Any,
    *,
    modes: int = 2,
    compare: Iterable[int] | None = None,
    axes: Axes | None = None,
    on: On = None,
    restarts: int = 10,
    seed: int = 0,
    max_iterations: int = 100,
) -> Labelling:
    """Sort draws that are already relabelled into modes, by k-means.

    This follows Papastamoulis and Iliopoulos (2010, section 4.3). The loss is a draw's squared
    distance from its mode's mean, in the parameters' own units.

    Parameters
    ----------
    draws, axes, on, restarts, seed, max_iterations
        As for `k_means`.
    modes, compare
        As for `multimodal`.

    Returns
    -------
    Labelling
        With `modes` and `loss_by_count`. Its permutations change nothing.

    Examples
    --------
    >>> find_modes({"mean": [[1.0, 9.0], [1.0, 5.0], [1.1, 5.1]]}).modes
    array([1, 0, 0])
    """
    rows = source_of(draws).rows(axes, on)
    points, descents = rows.reshape(len(rows), -1), {}
    for count in counts_to_try("modes", modes, compare, 1, len(rows)):
        stretches = np.stack([part.mean(axis=0) for part in np.array_split(points, count)])
        starts = [
            stretches,
            *(points[some] for some in random_draws(len(rows), count, restarts, seed)),
        ]
        descents[count] = _cluster(points, starts, max_iterations)
    best, losses = (
        next(iter(descents.values())),
        {n: descents[n].fit.loss for n in sorted(descents)},
    )
    identity, numbers = initial_orders(None, *rows.shape[:2]), by_falling_share(best.fit.labels)[0]
    return Labelling(identity, best.history, best.converged, numbers, losses)


def nearest_orders(points: Floats, centres: Floats) -> Ints:
    """Return the permutation that brings each (k, p) draw nearest to the centres."""
    orders = np.empty(points.shape[:2], np.int64)
    _write_nearest_orders(points, centres, np.ones(centres.shape), new_solver(len(centres)), orders)
    return orders


def _cluster(points: Floats, starts: list[Floats], iterations: int) -> Descent:
    """Run Lloyd's algorithm from each set of centres. A cluster that empties keeps its centre."""

    def improve(fit: Solution) -> Solution:
        clusters, shifts = np.empty(len(points), np.int64), np.zeros(fit.centres.shape)
        _assign(points, fit.centres, clusters, shifts)
        centres = (
            fit.centres + shifts / np.bincount(clusters, minlength=len(shifts)).clip(1)[:, None]
        )
        return Solution(
            clusters, centres, float(((points - centres[clusters]) ** 2).sum() / len(points))
        )

    return best_descent(map(guess, starts), improve, iterations)


@kernel
def _write_nearest_orders(
    points: Floats, centres: Floats, weights: Floats, solver: Solver, orders: Ints
) -> None:
    for draw in range(len(points)):
        squared_distances(centres, weights, points[draw], solver.cost)
        solve(solver, orders[draw])


@kernel
def _assign(points: Floats, centres: Floats, clusters: Ints, shifts: Floats) -> None:
    """Write each point's nearest centre, and add its offset from that centre to `shifts`."""
    for nth in range(len(points)):
        least, nearest = np.inf, 0
        for cluster in range(len(centres)):
            squares = 0.0
            for column in range(points.shape[1]):
                squares += (points[nth, column] - centres[cluster, column]) ** 2
            if squares < least:
                least, nearest = squares, cluster
        clusters[nth] = nearest
        for column in range(points.shape[1]):
            shifts[nearest, column] += points[nth, column] - centres[nearest, column]
