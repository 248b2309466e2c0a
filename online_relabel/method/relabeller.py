"""What a relabeller is, and the base of those that have a compiled step."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import deepcopy
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from .. import checks
from ..checks import InputError
from ..draws import Axes, Draw, DrawLike, LabelledBy, as_draw
from ..kernels import Ints
from ..locking import Lock, one_at_a_time
from ..pickles import Portable
from .jit_hook import jit_hook, whole_intake
from .method import Method
from .model import Model
from .settings import Settings
from .stepper import Stepper
from .workspace import Workspace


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


@one_at_a_time(but=("update",))
class CompiledRelabeller(Portable, Relabeller):
    """The base of the bundled relabellers. Each names its `Method`, and checks its arguments."""

    _method: ClassVar[Method]

    def __init__(
        self,
        *,
        axes: Axes | None = None,
        on: str | Iterable[str] | None = None,
        model: Model | None = None,
        reference: object = None,
        **options: object,
    ) -> None:
        """Keep copies. `options` must be JSON's, and with the rest rebuild the relabeller."""
        if not isinstance(axes, Mapping | None):
            raise InputError(f"axes must map names to axes, as in {{'A': (0, 1)}}, not {axes!r}.")
        names = None if on is None else (on,) if isinstance(on, str) else (*dict.fromkeys(on),)
        if names == ():
            raise InputError("on= must name at least one parameter.")
        options = ({"on": names} if names else {}) | options
        settings = Settings(deepcopy(dict(axes or {})), names, model, deepcopy(reference), options)
        self.stepper = Stepper(self._method, settings, type(self).__name__)
        self.lock = Lock()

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

        Warns
        -----
        RelabelWarning
            Once for each variable that still depends on the sampler's labels. See `check`.

        Examples
        --------
        >>> from online_relabel import MinimumVariance
        >>> MinimumVariance().update({"mean": [5.0, 9.0, 1.0]}).permutation
        array([2, 0, 1])
        """
        with self.lock:
            if type(draw) is dict and (out := self.stepper.by_short_cut(draw)) is not None:
                return out
            return self.stepper.relabel(draw)

    def check(self) -> list[str]:
        """Check now whether any variable still depends on the sampler's labels.

        `update` does so by itself from time to time, and so does a `Monitor` when it is read.
        Call this after a compiled loop. It looks at up to 512 of all draws so far, and needs 20.

        Returns
        -------
        list of str
            What is wrong, and what would mend it. It is empty if nothing was found.

        Warns
        -----
        RelabelWarning
            Once for each such variable.

        Examples
        --------
        >>> from online_relabel import Robust
        >>> rng, relabeller = np.random.default_rng(1), Robust()
        >>> for _ in range(50):
        ...     out = relabeller.update({"mean": rng.permutation(rng.normal([0, 5], 0.1))})
        >>> relabeller.check()
        []
        """
        workspace = self.stepper.workspace
        return workspace.check.run() if workspace and self.stepper.method.checks_itself else []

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
        stepper = self.stepper
        stepper.workspace = Workspace(stepper.method, stepper.settings, draw_list("draws", draws))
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
            Call its `check` after the loop.

        Examples
        --------
        >>> from online_relabel import MinimumVariance
        >>> step, state = MinimumVariance().compiled({"mean": [1.0, 5.0, 9.0]})
        >>> step(state, np.array([5.1, 8.8, 1.2]))
        array([2, 0, 1])
        """
        example = as_draw(example)
        workspace = self.stepper.started(example)
        if list(example) != list(workspace.layout.shapes):
            raise InputError(
                f"This relabeller expects {checks.listed(workspace.layout.shapes)}, in that order, "
                f"but the example has {checks.listed(example)}."
            )
        packed = workspace.load(example)
        hook = jit_hook(workspace, packed, whole_intake(workspace), workspace.check.reservoir)
        self.stepper.workspace = workspace
        workspace.check.look_at_first(packed.values)
        return hook


def stepper_of(relabeller: object) -> Stepper | None:
    """Return a bundled relabeller's stepper, and None for a user's own."""
    return relabeller.stepper if isinstance(relabeller, CompiledRelabeller) else None


def labelled_by(relabeller: object) -> LabelledBy:
    """Return what a summary says of any relabeller."""
    stepper = stepper_of(relabeller)
    return stepper.labelled_by if stepper else LabelledBy(type(relabeller).__name__)


def has_compiled_step(relabeller: object) -> bool:
    """Tell whether the step speaks for `relabeller`: a subclass may have replaced `update`."""
    return getattr(type(relabeller), "update", None) is CompiledRelabeller.update


def require_relabeller(relabeller: object) -> None:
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


def reference_list(reference: Iterable[DrawLike] | None) -> list[Draw] | None:
    """Return a constructor's reference draws, if it was given any."""
    return None if reference is None else draw_list("reference", reference)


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
