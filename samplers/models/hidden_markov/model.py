"""The hidden Markov model that users build."""

from numbers import Real
from typing import Any, Literal

import numpy as np

from online_relabel.checks import InputError, one_of
from online_relabel.kernels import Floats, Params
from online_relabel.method import FitCurves

from ..common.inputs.far_values import AS_NAN
from ..common.inputs.names import Names, chosen, names_of, shown
from ..common.mixture import Mixture
from ..common.passes.skeleton import build_kernels
from ..common.priors.k_prior import known_count
from ..common.reading import Line, Reading
from ..multivariate.model import MultivariateNormalMixture
from ..normal.model import NormalMixture
from ..poisson.model import PoissonMixture
from . import gaps, multivariate, normal, poisson, trellis
from .sequences import Sequences, sequences_of


class _Emissions(Mixture):
    """A mixture that serves for the emissions. The whole model warns of codes, by their column."""

    def _warn_of_codes(self, *_: Any, **__: Any) -> None:
        pass


class _Normal(_Emissions, NormalMixture):
    """Emissions in one column."""


class _Counts(_Emissions, PoissonMixture):
    """Emissions that are counts."""


class _Columns(_Emissions, MultivariateNormalMixture):
    """Emissions in several columns. Advice on other covariances would not apply to them."""

    _remedy = ""

    def __init__(self, *arguments: Any, names: Names) -> None:
        self._columns = names  # for errors
        super().__init__(*arguments)

    def _caution(self, prior: str) -> None:
        pass


_MIXTURES: dict[str, Any] = {
    "normal": _Normal,
    "multivariate-normal": _Columns,
    "poisson": _Counts,
}
_FAMILIES: tuple[Any, ...] = normal, poisson, multivariate, gaps
_MOST_STATES = 100


class HiddenMarkov(Mixture):
    """A hidden Markov model with k states, sampled by forward filtering and backward sampling.

    Its draws have ``initial`` ``(k,)``; the emission's ``mean`` and ``variance``, ``mean`` and
    ``covariance``, or ``rate``; and ``transition`` ``(k, k)``, whose row j holds the probabilities
    of going from j to each state.

    Parameters
    ----------
    x : array_like, or list of array_like
        One sequence or several, in the order of time. NaN marks a missing value.
    k : int
        The number of states.
    emission : {"normal", "multivariate-normal", "poisson"}
        The distribution of an observation given its state.
    prior : optional
        As for that emission's mixture. Its ``concentration`` is the Dirichlet parameter of
        ``initial`` and of each row of ``transition``.
    stay : float
        Prior counts that are added to the diagonal of ``transition``.
    sequences : array_like of shape (n,), optional
        A name for the sequence of each row of `x`. Their rows may be interleaved.

    Examples
    --------
    >>> import samplers
    >>> counts = np.repeat([2, 30, 1, 28], 25)
    >>> run = samplers.sample(HiddenMarkov(counts, k=2, emission="poisson"), draws=1000, seed=1)
    >>> run.mean["transition"].round(1)
    array([[0.9, 0.1],
           [0. , 1. ]])
    """

    _normal, _poisson, _multivariate, _with_gaps = (build_kernels(x) for x in _FAMILIES)
    _positive = ()
    sequence_column: str | None
    sequence_count: int
    emission: str
    stay: float
    x: Floats
    prior: Any
    _data: Sequences
    _mixture: Any

    def __init__(
        self,
        x: Any,
        k: int,
        emission: Literal["normal", "multivariate-normal", "poisson"] = "normal",
        prior: Any = None,
        stay: float = 0.0,
        sequences: Any = None,
    ) -> None:
        if (k := known_count(k, "in a hidden Markov model")) > _MOST_STATES:
            raise InputError(f"A hidden Markov model may have {_MOST_STATES} states, not {k}.")
        if not isinstance(stay, Real) or not 0 <= stay <= 1e15:
            raise InputError(f"stay must be a number of prior counts, 0 or more, not {stay!r}.")
        self.emission, self.stay = one_of("emission", emission, _MIXTURES), float(stay)
        self._columns = names_of(x)
        if isinstance(x, list | tuple) and len(x):
            found = {names_of(each) for each in x}
            self._columns = names_of(x[0]) if len(found) == 1 or hasattr(x[0], "columns") else None
            x = _in_one_order(x, self._columns)
        self.sequence_column = (names_of(sequences) or [None])[0]
        self._data = data = sequences_of(x, sequences, emission == "multivariate-normal")
        self.x = data.x if emission == "multivariate-normal" else data.x[:, 0]
        self.x.flags.writeable, self.sequence_count = False, int(data.numbers.max()) + 1
        named = {"names": self.columns} if emission == "multivariate-normal" else {}
        given = [] if prior is None else [prior]
        self._mixture = _MIXTURES[emission](data.seen, k, *given, **named)
        self.prior, own = self._mixture.prior, self._mixture.sweeper
        name = "with_gaps" if own.mark_count else emission.partition("-")[0]
        self._family = getattr(self, f"_{name}")
        shapes = {
            "initial" if name == "weight" else name: x for name, x in own.layout.shapes.items()
        }
        super().__init__(
            data.with_marks(own.observations[:, : own.n]),
            shapes | {"transition": (k, k)},
            [*own.constants, self.stay],
            own.term_count + k + 1,
            own.statistic_count,
            axes={"transition": (0, 1)},
        )
        self.sweeper.is_sequential, self.sweeper.room = True, trellis.room(k)
        if for_gaps := self._mixture.predictor.for_gaps:
            self.predictor.for_gaps = self._with_gaps, for_gaps[1] + k + 1
        self.presenter.rows = data.order.argsort()
        self.presenter.row_counts = data.is_seen.astype(np.int64)
        self.sweeper.density_work = own.density_work + 6 + k
        self.sweeper.component_work = own.component_work + 30 * k
        self._warn_of_codes(self.x, AS_NAN)

    def __repr__(self) -> str:
        sequences = f", {self.sequence_count} sequences" if self.sequence_count > 1 else ""
        return f"{super().__repr__()[:-1]}, {self.emission}{sequences})"

    def _arguments(self) -> dict[str, Any]:
        own = {"x": self.x, "emission": self.emission, "prior": self.prior, "stay": self.stay}
        numbers = self._data.numbers
        return own | {"sequences": numbers.astype(np.float64) if numbers.any() else None}

    def _dispersed(self, rng: np.random.Generator) -> Params:
        own = self._mixture.sweeper
        params = own.layout.unpack(own.starting_values(rng))
        rows = [rng.dirichlet(2 + rng.uniform(0, 4 * self.k) * row) for row in np.eye(self.k)]
        return {**params, "initial": params["weight"], "transition": rows}

    def _as_mixture(self, params: dict[str, Any]) -> dict[str, Any]:
        return {**params, "weight": params["initial"]}

    def _completed(self, params: Params) -> Params:
        return {"initial": np.full(self.k, 1 / self.k), **self._mixture.sweeper.completed(params)}

    def _check_support(self, values: Floats) -> None:
        self._mixture.sweeper.check_support(values[..., : -(self.k**2)])
        params = self._layout.unpack(values)
        for name in "initial", "transition":
            if params[name].min() < 0 or np.abs(params[name].sum(axis=-1) - 1).max() > 1e-3:
                raise InputError(f"Each row of {name!r} must hold probabilities that sum to 1.")

    def _trouble(self, params: dict[str, Any]) -> str | None:
        return self._mixture.sweeper.trouble(self._as_mixture(params))  # type: ignore[no-any-return]

    def _encoded(self, x: Any, more: Any = None) -> tuple[Floats, Any]:
        if more is None and self.sequence_column and hasattr(x, "columns"):
            more = np.asarray(chosen(x, [self.sequence_column], 1))[:, 0]
        if isinstance(x, tuple) and len(x) == 2 and np.ndim(x[0]):
            raise InputError(
                "Give two sequences as a list. Give a sequence for each row as a second argument, "
                "as in predict_proba(x, sequences)."
            )
        if isinstance(x, list | tuple):
            x = _in_one_order(x, self.columns)
        else:
            x = chosen(x, self.columns, self._column_count())
        new: Sequences = sequences_of(x, more, self.emission == "multivariate-normal")
        seen, _ = self._mixture.predictor.encoded(new.seen)
        return new.with_marks(seen), new.order.argsort()

    def _column_count(self) -> int:
        return int(self._data.x.shape[1])

    def _reading(self, mean: dict[str, Any]) -> Reading:
        self._mixture.columns, moves = self.columns, self._positions()["transition"]
        own: Reading = self._mixture.presenter.reading(self._as_mixture(mean))
        lines = [Line(f"to state {j}", moves[:, j]) for j in range(self.k)]
        return own._replace(lines=own.lines[1:] + lines, noun="State")

    def _axis_names(self) -> dict[tuple[str, int], list[str]]:
        self._mixture.columns = self.columns
        return self._mixture.presenter.axis_names()  # type: ignore[no-any-return]

    def _fit_curves(self, params: dict[str, Any]) -> FitCurves:
        levels = params["rate" if self.emission == "poisson" else "mean"].reshape(self.k, -1)[:, 0]
        curves = [(np.array([0.0, self.n - 1]), np.full(2, level)) for level in levels]
        names = "time, sequence after sequence" if self._data.numbers.any() else "time"
        column = shown(self.columns, self._data.x.shape[1])[0]
        return FitCurves(
            (names, column), self._data.order.argsort().astype(float), self._data.x[:, 0], curves
        )


def _in_one_order(parts: Any, names: Names) -> list[Any]:
    """Match the columns of the sequences that are tables. A Series may bear its site's name."""
    return [chosen(x, names, x.shape[1]) if hasattr(x, "columns") else x for x in parts]
