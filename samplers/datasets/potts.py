"""Simulated images."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from online_relabel.checks import InputError, whole_number
from online_relabel.kernels import Floats, Ints

from ..models import LARGEST_KAPPA, finite_data, simulated_labels


def potts_image(
    shape: Sequence[int],
    means: ArrayLike,
    covariances: ArrayLike,
    kappa: float,
    seed: int | None = None,
) -> tuple[Floats, Ints]:
    """Simulate an image from the model of `PottsMixture`.

    Parameters
    ----------
    shape : sequence of int
        The lattice's two or three sides.
    means : array_like, shape (k, d) or (k,)
        Each component's mean.
    covariances : array_like, shape (k, d, d) or (k,)
        Each component's covariance matrix, or its variance.
    kappa : float
        How strongly neighbours tend to agree; 0 makes them independent.
    seed : int, optional
        Makes the image repeatable.

    Returns
    -------
    image : ndarray, shape ``(*shape, d)``, or `shape` if `means` is a vector
    labels : ndarray of int, shape `shape`

    Examples
    --------
    >>> image, labels = potts_image((8, 6), [[0, 0], [3, 3]], [np.eye(2)] * 2, kappa=0.4, seed=1)
    >>> image.shape, labels.shape
    ((8, 6, 2), (8, 6))
    """
    if np.shape(shape) not in ((2,), (3,)):
        raise InputError(f"shape must have two or three sides, not {shape!r}.")
    sides = tuple(whole_number("Each side", side, least=1) for side in shape)
    if not isinstance(kappa, Real) or not 0 <= kappa <= LARGEST_KAPPA:
        raise InputError(f"kappa must lie between 0 and {LARGEST_KAPPA:g}, not {kappa!r}.")
    centres, spreads = finite_data("means", means), finite_data("covariances", covariances)
    if centres.ndim not in (1, 2) or spreads.shape != centres.shape + centres.shape[1:]:
        raise InputError(
            f"means and covariances must be (k, d) and (k, d, d), or both (k,), not "
            f"{centres.shape} and {spreads.shape}."
        )
    k, d = len(centres), centres[0].size
    try:
        factors = np.linalg.cholesky(spreads.reshape(k, d, d))
    except np.linalg.LinAlgError:
        raise InputError("covariances must be positive definite.") from None
    rng = np.random.default_rng(None if seed is None else whole_number("seed", seed, least=0))
    labels, image = simulated_labels(sides, k, float(kappa), rng), rng.standard_normal((*sides, d))
    for j in range(k):
        image[labels == j] = centres[j] + image[labels == j] @ factors[j].T
    return image.reshape(sides + centres.shape[1:]), labels
