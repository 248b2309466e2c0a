"""Minimum-variance relabelling (Zhu and Fan, arXiv:1403.2137, section 3.1)."""

from collections.abc import Iterable, Sequence

from ..draws import Axes, Draw, DrawLike
from ..kernels import Ints, Solver, kernel, solve
from ..method import (
    CompiledRelabeller,
    Method,
    PackedDraw,
    State,
    StepModel,
    Workspace,
    reference_list,
)
from .parts import centres
from .parts.centres import COUNT, WARM_UP, sums_in
from .parts.spreads import add_noise

_SCALING_DRAWS = 100  # noise is measured in each of these
_SCALING_STRIDE = 31  # and then now and again; a prime, so that chains that take turns all count


@kernel
def step(
    state: State, draw: PackedDraw, model: StepModel, solver: Solver, permutation: Ints
) -> None:
    """Label by the least squared distance to the running mean, which adds the least variance."""
    sums, count, warm_up = sums_in(state), state.counts[COUNT], state.counts[WARM_UP]
    centres.tame_origin(sums, count, draw.rows)
    centres.write_means(sums, count)
    if warm_up and (count < warm_up or count % _SCALING_STRIDE == 0):
        add_noise(sums.noise, draw.rows)
    weights = sums.noise.weights if warm_up else sums.weights  # unscaled, they stay at 1
    centres.squared_distances(sums.means, weights, draw.rows, solver.cost)
    solve(solver, permutation)
    centres.add(sums, count, draw.rows, permutation)
    state.counts[COUNT] += 1


def first_state(workspace: Workspace, draws: Sequence[Draw]) -> State:
    """Return the first sums. Only a scaled relabeller has a warm-up, in which it measures noise."""
    warm_up = _SCALING_DRAWS if workspace.settings.options["scaled"] else 0
    return centres.first_state(workspace, draws, warm_up)


class MinimumVariance(CompiledRelabeller):
    """Label each draw so that the total variance of all draws so far is least.

    This is the method of Zhu and Fan (arXiv:1403.2137). It needs only the parameters. It adds
    up their variances in the units they come in, so a noisy parameter with large values can
    outvote a precise one. `scaled` or `on` prevents that.

    Parameters
    ----------
    reference : list of draws, optional
        Draws known to share one labelling. By default the first draw, ordered by location.
    scaled : bool
        Whether to measure each parameter in units of its own noise.
    axes : mapping of str to tuple of int, optional
        The component axes of parameters for which it is not the first; ``()`` for none.
    on : tuple of str, optional
        The parameters that decide the labels. By default all with a component axis.

    Examples
    --------
    >>> relabeller = MinimumVariance()
    >>> relabeller.update({"weight": [0.7, 0.3], "mean": [5.0, 1.0]})["mean"]
    array([1., 5.])
    >>> relabeller.update({"weight": [0.6, 0.4], "mean": [5.2, 0.9]})["weight"]
    array([0.4, 0.6])
    """

    _method = Method(step, first_state, compares_parameters=True, pooled=centres.pooled)

    def __init__(
        self,
        *,
        reference: Iterable[DrawLike] | None = None,
        scaled: bool = False,
        axes: Axes | None = None,
        on: str | Iterable[str] | None = None,
    ) -> None:
        super().__init__(axes=axes, on=on, reference=reference_list(reference), scaled=bool(scaled))
