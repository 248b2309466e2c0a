"""What a relabeller is, and the base of those that have a compiled step."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from . import checks
from .arrays import Floats, Ints
from .binding import BoundModel
from .checks import InputError
from .draw import Draw, DrawLike, as_draw, layout_of, rearranged
from .engine import Engine
from .jit_hook import jit_hook
from .layout import Axes, Layout
from .probabilities import make_finite
from .step import PackedDraw, State, Step


class Relabeller(Protocol):
    """Anything with an `update` method that returns the draw relabelled.

    Examples
    --------
    >>> class ByVariance:
    ...     def update(self, draw):
    ...         return draw.permuted(draw["variance"].argsort())
    >>> ByVariance().update(Draw({"variance": [3.0, 1.0, 2.0]})).permutation
    array([1, 2, 0])
    """

    def update(self, draw: Draw) -> Draw:
        """Return a relabelled copy of `draw`, with its `permutation` set."""
        ...


class CompiledRelabeller(Relabeller):
    """The base of the bundled methods: each supplies a step and its first state."""

    _step: ClassVar[Step]
    _uses_model: ClassVar[bool] = False
    _ascends: ClassVar[bool] = False  # it asks the model about points other than the draw
    _compares_parameters: ClassVar[bool] = False
    _reads_probabilities: ClassVar[bool] = False  # from the draw, even inside a sampler
    _pivots_on_mode: ClassVar[bool] = False  # a sampler's best mode is its ideal reference
    # What a checkpoint holds of the state. The rest is made anew from the public reference.
    _saved_parts: ClassVar[tuple[str, ...]] = ("tables", "counts", "reference")
    _mode_at: ClassVar[
        int
    ] = -1  # where the step leaves the draw's mode among its counts, if it does
    _effort: ClassVar[int] = 1  # the cost of a sweep and a step, in sweeps

    def __init__(
        self, *, axes: Axes | None = None, on: str | Iterable[str] | None = None, model: Any = None
    ) -> None:
        if not isinstance(axes, Mapping | None):
            raise InputError(f"axes must map names to axes, as in {{'A': (0, 1)}}, not {axes!r}.")
        self._axes = deepcopy(dict(axes or {}))
        self._on = None if on is None else (on,) if isinstance(on, str) else (*dict.fromkeys(on),)
        if self._on == ():
            raise InputError("on= must name at least one parameter.")
        self._model, self._has_adopted = model, False
        self._engine: Engine | None = None

    def update(self, draw: DrawLike) -> Draw:
        """Relabel one draw.

        Parameters
        ----------
        draw : Draw, mapping of str to array_like, or array_like of shape (k, p)
            The chain's current state. It is neither changed nor kept.

        Returns
        -------
        Draw
            A copy with ``out[name][j] == draw[name][out.permutation[j]]``.

        Raises
        ------
        InputError
            If the draw cannot be used. The relabeller is then as it was before.

        Examples
        --------
        >>> from online_relabel import MinimumVariance
        >>> MinimumVariance().update({"mean": [5.0, 9.0, 1.0]}).permutation
        array([2, 0, 1])
        """
        draw = as_draw(draw)
        engine = self._engine or self._started([draw])
        permutation = engine.run(type(self)._step, self._load(engine, draw))
        self._engine = engine
        out = rearranged(draw, engine.layout, permutation)
        out._method = type(self)
        if self._mode_at >= 0:
            out.mode = int(engine.state.counts[self._mode_at])
        return out

    def find_reference(self, draws: Iterable[DrawLike]) -> Self:
        """Start from several draws rather than from the first alone.

        Parameters
        ----------
        draws : iterable of draws
            Up to a few hundred draws from the late burn-in of all chains, under any labels.
            A `reference` given to the constructor takes precedence over them.

        Returns
        -------
        self
            Having forgotten any earlier draws.

        Examples
        --------
        >>> from online_relabel import MinimumVariance
        >>> burn_in = [{"mean": [4.9, 1.0]}, {"mean": [1.2, 5.1]}]
        >>> MinimumVariance().find_reference(burn_in).update({"mean": [5.0, 1.1]})["mean"]
        array([1.1, 5. ])
        """
        self._engine = self._started(draw_list("draws", draws))
        return self

    def compiled(self, example: DrawLike) -> tuple[Callable[..., Ints], Any]:
        """Return this relabeller in a form that your own ``numba.njit`` loop can call.

        Parameters
        ----------
        example : Draw, mapping of str to array_like, or array_like of shape (k, p)
            A draw like those to come. It serves as the first draw if a reference is needed.

        Returns
        -------
        step : compiled function
            ``step(state, values, z=None, log_probs=None)`` returns the draw's permutation.
            `values` is the ``(k, p)`` array, or all parameters flattened and joined in the
            example's order. It raises `InputError` on bad values or sizes.
        state
            To pass to `step`. It shares its memory with this relabeller, which goes on learning.

        Examples
        --------
        >>> from online_relabel import MinimumVariance
        >>> step, state = MinimumVariance().compiled({"mean": [1.0, 5.0, 9.0]})
        >>> step(state, np.array([5.1, 8.8, 1.2]))
        array([2, 0, 1])
        """
        example = as_draw(example)
        engine = self._engine or self._started([example])
        if list(example) != list(engine.layout.shapes):
            raise InputError(
                f"This relabeller expects {checks.listed(engine.layout.shapes)}, in that order, "
                f"but the example has {checks.listed(example)}."
            )
        hook = jit_hook(type(self)._step, engine, self._load(engine, example))
        self._engine = engine
        return hook

    @abstractmethod
    def _first_state(self, engine: Engine, draws: Sequence[Draw]) -> State:
        """Return the state before any step, from the given reference or else from `draws`."""

    def _observed(self, engine: Engine, draw: Draw) -> tuple[Ints | None, Floats | None]:
        """Return the z and the log probabilities that the step reads, or None for either.

        `draw` has been checked, and may be a stack of draws.
        """
        return None, None

    def _load(self, engine: Engine, draw: Draw) -> PackedDraw:
        """Return the checked draw with the parts that the step reads."""
        packed = engine.load(draw)
        z, log_probs = self._observed(engine, draw)
        if z is not None:
            engine.require_observations("z", z.size)
            packed = packed._replace(z=z.ravel())
        if log_probs is not None:
            engine.require_observations("probabilities", len(log_probs))
            make_finite(log_probs)
            packed = packed._replace(log_probs=log_probs)
        return packed

    def _forked(self, engine: Engine, chain: int) -> State:
        """Return a copy of the state for one of several chains to advance."""
        return engine.state.copy()

    def _deciders(self, model: BoundModel | None, example: Draw) -> Sequence[str] | None:
        """Return the parameters that decide the labels; None means all."""
        return self._on

    def _pooled(self, engine: Engine, forks: Sequence[State]) -> State:
        """Join copies of ``engine.state`` that have each seen a different chain's draws.

        This default suits states that are sums over draws.
        """
        base = engine.state
        return base._replace(
            tables=base.tables + sum(fork.tables - base.tables for fork in forks),
            counts=base.counts + sum(fork.counts - base.counts for fork in forks),
        )

    def _settings(self) -> dict[str, Any]:
        """Return the constructor's arguments, but for axes, model and reference."""
        return {} if self._on is None else {"on": self._on}

    def _can_step_from(self, saved: State, fresh: State) -> bool:
        """Tell whether a state from a file, shaped like a fresh one, keeps the step in bounds."""
        return True

    def _adopt(self, model: Any, seed: int) -> None:
        """Take a sampler's model and seed, where this method needs one and has none."""
        if self._uses_model and self._model is None:
            self._model, self._has_adopted = model, True
        elif self._has_adopted and not model._is_same(self._model):
            raise InputError(
                "This relabeller has the model of an earlier run, with other data or another "
                "prior. Start a new one; reference= can carry labels over."
            )

    def _started(self, draws: Sequence[Draw]) -> Engine:
        layout = layout_of(draws[0], self._axes)
        model = None if self._model is None else BoundModel(self._model, layout)
        deciders = self._deciders(model, draws[0])
        engine = Engine(layout, draws[0], deciders, model)
        if deciders is not None and model is None:
            layout.required = _positions_of(layout, deciders)
        engine.state = self._first_state(engine, draws)
        return engine


def has_compiled_step(relabeller: Any) -> bool:
    """Tell whether the step speaks for `relabeller`: a subclass may have replaced `update`."""
    return getattr(type(relabeller), "update", None) is CompiledRelabeller.update


def require_relabeller(relabeller: Any) -> None:
    """Refuse what has no ``update(draw)``, and classes and dicts, which seem to."""
    if isinstance(relabeller, type | Mapping) or not hasattr(relabeller, "update"):
        raise InputError(
            f"relabeller must be an object with update(draw), such as YaoLi(), not {relabeller!r}."
        )


def chosen_permutation(relabeller: Relabeller, draw: Draw, k: int | None) -> Ints:
    """Return the checked permutation that any relabeller's `update` gives a draw."""
    permutation = getattr(relabeller.update(draw), "permutation", None)
    if permutation is None:
        raise InputError("A relabeller's update must return draw.permuted(permutation).")
    return checks.permutation(permutation, k or np.size(permutation))


def draw_list(name: str, draws: Any) -> list[Draw]:
    """Return the draws in an iterable as a list."""
    if isinstance(draws, Mapping):  # it could be one draw, or many stacked
        raise InputError(f"{name} must be a list of draws, such as [draw], not a mapping.")
    if isinstance(draws, Iterator):  # a generator may yield the same arrays again, overwritten
        draws = [deepcopy(draw) for draw in draws]
    found = [as_draw(draw) for draw in draws] if isinstance(draws, Iterable) else []
    if not found:
        raise InputError(f"{name} must be a list of one or more draws.")
    return found


def _positions_of(layout: Layout, names: Sequence[str]) -> Any:
    return np.concatenate([np.arange(layout.size)[layout.spans[name]] for name in names])
