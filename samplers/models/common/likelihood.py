"""Each observation's log likelihood under some draws, with its label summed out, for WAIC."""

import hashlib

import numpy as np

from online_relabel.kernels import Floats, Ints, entry_point, floats
from online_relabel.kernels.lanes import padded
from online_relabel.monitor import LikelihoodSums, NoWaicError, Observations

from .mixture import Mixture
from .passes.skeleton import PREDICT
from .sweeper import Sweeper

UNKNOWN_K = (
    "WAIC is for fits with a known k. A run whose k is unknown has already weighed each number of "
    "components: see its cluster_shares."
)
_TERMS_AT_ONCE = 50_000  # they stay in the cache


def require_terms(model: Mixture) -> None:
    """Refuse a model whose likelihood is no product of a term for each observation."""
    if model.k_prior:
        raise NoWaicError(UNKNOWN_K)
    if model.sweeper.remembers_labels:
        raise NoWaicError(
            f"{model!r} has no WAIC. Its labels depend on their neighbours' and cannot be summed "
            "out, so an observation has no likelihood of its own."
        )


def add_log_likelihoods(model: Sweeper, values: Floats, sums: LikelihoodSums, halt: Ints) -> None:
    """Add the terms under each row of checked values, or under fewer if `halt` is set.

    Those of a hidden Markov model are each given the observations before.
    """
    data, predict = model.new_data(), entry_point(model.family.predict, PREDICT.signature)
    width = padded(model.n)
    step, unwanted = max(_TERMS_AT_ONCE // width, 1), floats(0, width)
    terms = floats(min(step, len(values)), width)
    for first in range(0, len(values), step):
        if halt[0]:
            return
        draws = values[first : first + step]
        predict(data, draws, unwanted, unwanted, terms[: len(draws)])
        sums.add(terms[: len(draws)])


def observations_of(model: Mixture) -> Observations:
    """Return how the user's rows stand among the model's observations, with a hash of them."""
    arrays = [x for x in model.sweeper.arguments().values() if isinstance(x, np.ndarray)]
    # The first is what is modelled, so regressions on different predictors can be compared.
    values = np.array(arrays[0] if arrays else model.sweeper.observations, np.float64, order="C")
    values = np.where(np.isnan(values), np.nan, values + 0.0)  # one pattern for NaN, and for 0
    digest = hashlib.sha256(values.tobytes()).hexdigest()
    return Observations(model.presenter.rows, model.presenter.row_counts, digest)
