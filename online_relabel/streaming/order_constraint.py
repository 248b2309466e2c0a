"""Ordering on one parameter."""

from ..checks import InputError, listed
from ..draws import Axes, Draw, is_location, layout_of, write_location_order
from ..kernels import Ints, Solver, kernel
from ..method import (
    BoundModel,
    CompiledRelabeller,
    Method,
    PackedDraw,
    Settings,
    State,
    StepModel,
    new_state,
)


@kernel
def step(
    state: State, draw: PackedDraw, model: StepModel, solver: Solver, permutation: Ints
) -> None:
    """Sort the components."""
    write_location_order(draw.rows, permutation)


def deciders(settings: Settings, model: BoundModel | None, example: Draw) -> list[str]:
    """Return the one parameter to order by."""
    by, layout = settings.options["by"], layout_of(example, settings.axes)
    orderable = [name for name, axes in layout.axes.items() if axes]
    located = [name for name in orderable if is_location(name)]
    if by == "mean" and by not in orderable and len(located) == 1:
        return located
    if by == "mean" and orderable == ["weight", "probability"]:  # latent classes have no location
        return ["weight"]
    if by not in orderable:
        raise InputError(f"by={by!r} cannot order this draw; {listed(orderable)} can.")
    return [by]


class OrderConstraint(CompiledRelabeller):
    """Label each draw so that one parameter increases.

    It is the simplest method, and biased wherever components overlap in that parameter.

    Parameters
    ----------
    by : str
        The parameter. If each component has several values, the first decides, then the next.
        Where there is no mean, the default means ``mu``, ``location``, ``rate`` or the like;
        and for latent classes, ``weight``.
    axes : mapping of str to tuple of int, optional
        The component axes of parameters for which it is not the first; ``()`` for none.

    Examples
    --------
    >>> OrderConstraint(by="weight").update({"weight": [0.3, 0.5, 0.2]}).permutation
    array([2, 0, 1])
    """

    _method = Method(
        step, lambda workspace, draws: new_state(), deciders=deciders, compares_parameters=True
    )

    def __init__(self, by: str = "mean", *, axes: Axes | None = None) -> None:
        if not isinstance(by, str):
            raise InputError(f"by must be the name of one parameter, not {by!r}.")
        super().__init__(axes=axes, by=by)
