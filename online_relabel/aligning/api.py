"""`align` and `relabel`."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any, Literal, TypeVar

from ..checks import InputError, one_of
from ..draws import Axes, has_unnamed_axes, with_origin, with_swapped_axes
from ..io import open_chains
from ..method import CompiledRelabeller, Relabeller, require_relabeller, stepper_of
from ..monitor import warnings_of
from ..warning import warn
from .chunks import series_of
from .discovery import NoComponentsError
from .following import PilotRelabeller
from .planning import Earlier
from .reading import ArrayDraws, Open, container_of, draws_at, loaded, paths_in
from .report import Alignment
from .request import Names, Request, names_in, request_of
from .steps import aligned, earlier_from

_Draws = TypeVar("_Draws")
_USERS_CALL = 3


def align(
    draws: Any,
    *,
    order: Literal["keep", "location"] = "keep",
    like: Any = None,
    params: Names = None,
    dim: Names = None,
    axes: Axes | None = None,
    z: Names = None,
    probs: str | None = None,
    log_probs: str | None = None,
    siblings: Iterable[Any] | None = None,
    complement: Names = None,
    on: Names = None,
    signs: Names = None,
    draws_first: bool = False,
) -> Alignment:
    """Give all draws of any sampler the same labels, and check the outcome.

    The draws themselves show the number of components, their permutations and signs, and how each
    variable follows them. The arguments after `like` are for what they cannot settle.

    Parameters
    ----------
    draws : mapping, Draw, xarray or ArviZ object, DataFrame, list, or paths
        Arrays of shape ``(chain, draw, ...)``, a table of draws, or for each chain a mapping or
        a list of draws, without the burn-in. Files are read into memory.
    order : {"keep", "location"}
        Keep the first chain's labels, or sort the components by location.
    like : Alignment, or draws, optional
        An earlier fit, whose labels to take.
    params : str or tuple of str, optional
        The only variables to move.
    dim : str or tuple of str, optional
        Dimensions that run over components, for xarray objects.
    axes : mapping of str to tuple of int, optional
        A variable's component axes, not counting chain and draw; ``()`` for none.
    z : str or tuple of str, optional
        Variables that hold labels, from 0 or from 1.
    probs, log_probs : str, optional
        The variable with ``(n, k)`` classification probabilities, or their logarithms.
    siblings : list of tuples of str, optional
        Variables that belong to one component each, in order: ``[("sigma1", "sigma2")]``.
    complement : str or tuple of str, optional
        Probabilities of one of two components, which turn to 1 - p.
    on : str or tuple of str, optional
        The variables that decide the labels. By default all that follow them.
    signs : str or tuple of str, optional
        Variables that flip their signs together, along their component axes, as loadings and
        scores do.
    draws_first : bool
        The arrays are ``(draw, chain, ...)``, as emcee and ``jax.lax.scan`` give them. The result's
        `draws`, `permutations` and `signs` then have that order too.

    Returns
    -------
    Alignment
        With the relabelled `draws`. What is not moved may share memory with the input.

    Warns
    -----
    RelabelWarning
        If a variable is stale or in doubt, or the result is not trusted.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> mu = rng.normal([[[-2, 3]], [[3, -2]]], 0.1, (2, 100, 2))
    >>> p = rng.normal([[0.3], [0.7]], 0.01, (2, 100))
    >>> result = align({"mu": mu, "p": p})
    >>> result.roles["p"], result.draws["p"].mean(axis=1).round(1)
    ('turned to 1 − p where the labels swap', array([0.3, 0.3]))
    """
    if one_of("order", order, ("keep", "location")) != "keep" and like is not None:
        raise InputError("like= gives the order of the components, so leave order= out.")
    is_swapped = draws_first and has_unnamed_axes(draws)
    draws = loaded(with_swapped_axes(draws) if is_swapped else draws, needs_names=siblings is None)
    held = ArrayDraws(container_of(draws, None if dim is None else names_in(dim)))
    request = request_of(params, axes, z, probs, log_probs, siblings, complement)
    request = replace(request, on=names_in(on), signs=names_in(signs), order=order)
    earlier = None if like is None else earlier_of(like, request)
    with _hinting_at_shapes():
        result = aligned(held, request, earlier)
    result.draws, (result.permutations, result.signs) = held.relabelled(), held.labels
    if is_swapped:
        result.draws = with_swapped_axes(result.draws)
        result.permutations, result.signs = (x.swapaxes(0, 1) for x in held.labels)
    _warn(result)
    return result


def relabel(
    draws: _Draws,
    relabeller: Relabeller | None = None,
    *,
    params: Names = None,
    dim: Names = None,
    z: Names = None,
    probs: str | None = None,
    log_probs: str | None = None,
    axes: Axes | None = None,
    siblings: Iterable[Any] | None = None,
    complement: Names = None,
    draws_first: bool = False,
) -> _Draws:
    """Return the draws of several chains relabelled, and sorted by location.

    Without a relabeller these are the draws of ``align(draws, order="location")``. With one, the
    labels are those from calling its ``update`` on the first draw of each chain, then on the
    second, and so on. It goes on learning, so one can serve chunk after chunk: what a chunk shows
    of the variables holds for the next, and a `Monitor` or `Store` that is fed the result learns
    of any doubts.

    Parameters
    ----------
    draws : mapping, Draw, xarray.Dataset, xarray.DataTree or arviz.InferenceData
        Arrays of shape ``(chain, draw, ...)``.
    relabeller : Relabeller, optional
        Its `axes` do not count chain and draw. If it has seen only some of the variables, those
        decide and the others follow. One from `Alignment.relabeller` needs no further argument.
    params, dim, z, probs, log_probs, axes, siblings, complement, draws_first
        As for `align`. An integer variable named ``z`` is taken for allocations unless `params`
        names it. Where the draws cannot tell, a variable's first axis of length k moves.

    Returns
    -------
    relabelled
        A new object of the same kind; what is not permuted may share memory with `draws`. A
        `Draw` comes back with a `permutation` of shape ``(chain, draw, k)``.

    Raises
    ------
    InputError
        If a draw cannot be used. A bundled relabeller is then as it was before the call.

    Warns
    -----
    RelabelWarning
        If a variable is stale or in doubt, or the result is not trusted.

    Examples
    --------
    >>> draws = {"mean": [[[1.0, 5.0], [1.2, 5.1]], [[4.9, 0.8], [5.0, 1.1]]]}
    >>> relabel(draws)["mean"][1]
    array([[0.8, 4.9],
           [1.1, 5. ]])
    """
    if draws_first and has_unnamed_axes(draws):
        options: Any = {"params": params, "dim": dim, "z": z, "probs": probs, "axes": axes}
        options |= {"log_probs": log_probs, "siblings": siblings, "complement": complement}
        relabelled = relabel(with_swapped_axes(draws), relabeller, **options)
        return with_swapped_axes(relabelled)  # type: ignore[no-any-return]
    held = ArrayDraws(container_of(draws, None if dim is None else names_in(dim)), with_raw=False)
    request = request_of(params, axes, z, probs, log_probs, siblings, complement)
    if isinstance(relabeller, PilotRelabeller):
        return _as_pilot(held, request, relabeller)  # type: ignore[no-any-return]
    result: Alignment | None
    origin = None
    with _hinting_at_shapes():
        if relabeller is None:
            result = aligned(held, held.with_relabel_defaults(request))
        else:
            require_relabeller(relabeller)
            stepper = stepper_of(relabeller)
            lock = relabeller.lock if isinstance(relabeller, CompiledRelabeller) else nullcontext()
            with lock, stepper.undoing_on_error() if stepper else nullcontext():
                result, origin = series_of(relabeller, held).relabel(held, request, relabeller)
    if result is not None:
        _warn(result)
    return with_origin(held.relabelled(), origin)  # type: ignore[no-any-return]


def earlier_of(like: object, request: Request, opened: Open = open_chains) -> Earlier:
    """Return what is needed of an earlier result, draws, files or folder of files."""
    if isinstance(like, Alignment):
        return like.earlier()
    paths = paths_in(like)
    with draws_at(paths, opened) if paths else nullcontext(ArrayDraws(container_of(like))) as draws:
        return earlier_from(draws, request)


@contextmanager
def _hinting_at_shapes() -> Iterator[None]:
    try:
        yield
    except NoComponentsError as error:
        hint = "Arrays must have shape (chain, draw, k, ...); for one chain, pass array[None]."
        raise InputError(f"{error} {hint}") from None


def _as_pilot(held: ArrayDraws, request: Request, relabeller: PilotRelabeller) -> Any:
    if request.named or request.axes:
        raise InputError(
            "This relabeller takes all that it knows of the variables from its pilot run. Give "
            "params=, axes= and the like to align(pilot), and not here."
        )
    with relabeller.lock:
        origin = held.follow(relabeller)
    out = with_origin(held.relabelled(), origin)
    for message in held.warnings:
        warn(message, stacklevel=_USERS_CALL)
    return out


def _warn(result: Alignment) -> None:
    for message in warnings_of(result.doubts):
        warn(message, stacklevel=_USERS_CALL)
    # A handful of draws is not known to be wrong, and may be one chunk of many.
    if (verdict := result.verdict) and not verdict.trusted and not verdict.is_handful:
        untold = [x for x in verdict.findings if x.withholds_trust and x not in result.doubts]
        details = " ".join(finding.warning for finding in untold if finding.warning)
        message = f"The result is not trusted: {verdict.reason}. {details}"
        warn(message.rstrip(), stacklevel=_USERS_CALL)
