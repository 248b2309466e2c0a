"""What a model offers to the relabellers that need one."""

from typing import Any, Protocol

from numpy.typing import ArrayLike

from ..kernels import Params


class Model(Protocol):
    """A mixture model with its data, as `PosteriorMode` and `YaoLi` use it.

    Any object with these three methods will do. `params` is a dict of the draw's parameters.
    ``YaoLi`` with a given reference calls `log_probs` alone.

    Notes
    -----
    Further methods are used if they are there:

    ``statistics(weights)`` and ``deviance(statistics, params)``
        The first reduces ``(n, k)`` weights ``Z`` to a 2-D array of sufficient statistics.
        The second returns the ``(k, k)`` array ``-Z.T @ log_probs(params)`` from them, so that
        Yao–Li's cost does not grow with n.
    ``starts()``
        Parameter dicts from which to search for the best mode, beside the draws at hand.

    Examples
    --------
    >>> import numpy as np
    >>> from online_relabel import PosteriorMode
    >>> class Counts:
    ...     '''Poisson components with equal weights and Gamma(2, 0.1) priors.'''
    ...     x = np.array([0, 1, 2, 18, 20, 22])
    ...     def log_probs(self, params):
    ...         return self.x[:, None] * np.log(params["rate"]) - params["rate"]
    ...     def ecm_step(self, params):
    ...         logs = self.log_probs(params)
    ...         probs = np.exp(logs - np.logaddexp.reduce(logs, axis=1, keepdims=True))
    ...         return {"rate": (self.x @ probs + 1) / (probs.sum(axis=0) + 0.1)}
    ...     def log_posterior(self, params):
    ...         prior = np.log(params["rate"]) - 0.1 * params["rate"]
    ...         return np.logaddexp.reduce(self.log_probs(params), axis=1).sum() + prior.sum()
    >>> PosteriorMode(model=Counts()).update({"rate": [17.0, 2.0]})["rate"]
    array([ 2., 17.])
    """

    def log_probs(self, params: dict[str, Any]) -> ArrayLike:
        """Return (n, k): log(weight_j f(x_i | θ_j)), up to a constant in each row."""
        ...

    def ecm_step(self, params: dict[str, Any]) -> Params:
        """Return parameters, under the same labels, whose log posterior is no lower."""
        ...

    def log_posterior(self, params: dict[str, Any]) -> float:
        """Return the objective that `ecm_step` climbs, up to a constant."""
        ...
