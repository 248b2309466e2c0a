"""The fitted objects of scikit-learn and hmmlearn, known by their classes' names alone."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np

from ...checks import InputError
from ...kernels import Array, Floats, Ints
from ...symmetry import Labels
from .fit import Fit

_MIXTURE = ("weights_", "means_", "mean_precision_", "weight_concentration_")
_SPREADS = ("covariances_", "precisions_", "precisions_cholesky_", "degrees_of_freedom_")
_HMM_SPREADS = ("_covars_", "scale_prior_", "scale_posterior_", "dof_prior_", "dof_posterior_")
_TOPICS = (
    *("components_", "exp_dirichlet_component_"),
    *("_components_numerator", "_components_denominator"),  # these serve partial_fit
)
_CERTAIN = 1e100  # a concentration at which the digamma function is the logarithm
_LEAST_REST = 1e-16  # of the stick after the last component, since a beta needs a positive b
_LEAST_CONCENTRATION = 1e-3  # for a weight that has underflowed, since it needs a positive a too
_ABOUT_STICKS = (
    "A Dirichlet process's weight_concentration_ depends on the order of the components. In a "
    "reordered copy it is set so that predictions stay the same, and does not show how uncertain "
    "the weights are."
)

State = dict[str, Any]  # an object's attributes
Compared = dict[str, Array]


def estimator_fit(given: Any, name: str) -> Fit:
    """Return the fit of an object. A subclass is unknown too, as it may hold more."""
    kind = type(given)
    read = _READERS.get((kind.__module__.partition(".")[0], kind.__name__))
    if read is None:
        raise InputError(
            f"{name.capitalize()} is a {kind.__name__}, which align_fits does not know. Pass for "
            "each fit a mapping of its estimates, such as {'means': fit.means_, 'weights': "
            "fit.weights_}, or one array; then reorder the object yourself with the result's "
            "permutations. Of a Pipeline, pass the last step."
        )
    try:
        arrays, moving = read(vars(given))
    except KeyError as error:
        raise InputError(f"{name.capitalize()} has not been fitted: it lacks {error}.") from None
    has_sticks = vars(given).get("weight_concentration_prior_type") == "dirichlet_process"

    def rebuilt(_: dict[str, Array], labels: Labels) -> Any:
        copy, order = deepcopy(given), labels.permutations[0]
        if labels.changes().any():
            state = vars(copy)
            state |= {key: _reordered(key, state[key], order) for key in moving if key in state}
        return copy

    is_tied = getattr(given, "covariance_type", "") == "tied" and kind.__name__ != "GMMHMM"
    axes: dict[str, tuple[int, ...]] = dict.fromkeys(arrays, (0,))
    axes["transmat_"] = 0, 1
    if is_tied:
        axes["covariances_"] = axes["covars_"] = ()
    arrays = {key: np.asarray(array, float) for key, array in arrays.items()}
    notes = [_ABOUT_STICKS] if has_sticks else []
    return Fit(name, arrays, rebuilt, {key: axes[key] for key in arrays}, notes)


def _reordered(key: str, value: Any, order: Ints) -> Any:
    """Return an attribute's value with its components in a new order."""
    if key == "labels_":
        return order.argsort()[value].astype(value.dtype)
    if key == "weight_concentration_" and isinstance(value, tuple):
        return _reordered_sticks(value[0], value[1], order)
    value = np.asarray(value)[order]
    return np.ascontiguousarray(value[:, order]) if key.startswith("transmat") else value


def _reordered_sticks(a: Floats, b: Floats, order: Ints) -> tuple[Floats, Floats]:
    """Return beta distributions of stick fractions that keep each expected log weight."""
    passed = _digamma(b) - _digamma(a + b)
    weights = np.exp(_digamma(a) - _digamma(a + b) + passed.cumsum() - passed)[order]
    later = np.append(weights[:0:-1].cumsum()[::-1], 0.0) + max(1 - weights.sum(), _LEAST_REST)
    return np.maximum(weights * _CERTAIN, _LEAST_CONCENTRATION), later * _CERTAIN


def _digamma(x: Floats) -> Floats:
    """Return the digamma function, from its asymptotic series at x + 10: good to 1e-10."""
    x = np.asarray(x, float)
    y = x + 10
    steps = (1 / (x[:, None] + np.arange(10))).sum(axis=1)
    series = np.polyval([-1 / 252, 1 / 120, -1 / 12, 0], y**-2)
    return np.asarray(np.log(y) - 0.5 / y + series - steps)


def _mixture(state: State) -> tuple[Compared, list[str]]:
    """Return what is compared of a Gaussian mixture, and the attributes that move."""
    compared = {key: state[key] for key in ("weights_", "means_", "covariances_")}
    if state["covariance_type"] == "tied":
        return compared, [*_MIXTURE]
    return compared, [*_MIXTURE, *_SPREADS]


def _k_means(state: State) -> tuple[Compared, list[str]]:
    """Return the centres of k-means, and the attributes that move."""
    moving = ["cluster_centers_", "labels_", "_counts"]
    return {"cluster_centers_": state["cluster_centers_"]}, moving


def _topics(state: State) -> tuple[Compared, list[str]]:
    """Return each factor's profile, since its scale is arbitrary, and the attributes that move."""
    rows = np.asarray(state["components_"], float)
    totals = rows.sum(axis=1, keepdims=True)
    profiles = np.divide(rows, totals, np.full_like(rows, 1 / rows.shape[1]), where=totals != 0)
    return {"components_": profiles}, list(_TOPICS)


def _hidden_markov(state: State) -> tuple[Compared, list[str]]:
    """Return what is compared of a hidden Markov model, and the attributes that move.

    All that has been fitted has a first axis over the states, but for a tied covariance.
    """
    means = "means_posterior_" if "means_posterior_" in state else "means_"
    compared = {key: state[key] for key in ("startprob_", "transmat_")}
    compared |= {key: state[key] for key in ("emissionprob_", "lambdas_") if key in state}
    is_tied = state.get("covariance_type") == "tied"
    if "n_mix" in state:
        compared |= _moments_of_states(state)
    elif "covariance_type" in state:
        compared |= {"means_": state[means], "covars_": state["_covars_"]}
    shared = _HMM_SPREADS if is_tied and "n_mix" not in state else ()
    fitted = (key for key in state if key.endswith("_") and key not in shared)
    return compared, [key for key in fitted if np.ndim(state[key])]


def _moments_of_states(state: State) -> Compared:
    """Return each state's mean and variances, since its own components have labels of their own."""
    weights, means, spreads = (np.asarray(state[key]) for key in ("weights_", "means_", "covars_"))
    kind, weights = state["covariance_type"], weights[..., None]
    if kind in ("full", "tied"):
        spreads = np.einsum("...aa->...a", spreads)
    if kind == "tied":
        spreads = spreads[:, None]
    elif kind == "spherical":
        spreads = spreads[..., None]
    centres = (weights * means).sum(axis=1)
    variances = (weights * (spreads + np.square(means - centres[:, None]))).sum(axis=1)
    return {"means_": centres, "covars_": variances}


_HMMS = (
    *("GaussianHMM", "GMMHMM", "CategoricalHMM", "MultinomialHMM", "PoissonHMM"),
    *("VariationalGaussianHMM", "VariationalCategoricalHMM"),
)
_READERS: dict[tuple[str, str], Callable[[State], tuple[Compared, list[str]]]] = {
    ("sklearn", "GaussianMixture"): _mixture,
    ("sklearn", "BayesianGaussianMixture"): _mixture,
    ("sklearn", "KMeans"): _k_means,
    ("sklearn", "MiniBatchKMeans"): _k_means,
    ("sklearn", "NMF"): _topics,
    ("sklearn", "MiniBatchNMF"): _topics,
    ("sklearn", "LatentDirichletAllocation"): _topics,
    **{("hmmlearn", name): _hidden_markov for name in _HMMS},
}
