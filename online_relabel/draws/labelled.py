"""Reading the draws in xarray's and ArviZ's containers, without importing either library."""

from collections.abc import Iterable, Sequence
from typing import Any

from ..checks import InputError, listed
from ..finding import Finding
from .attribute import FINDINGS_ATTRIBUTE, findings_as_json, findings_from_json
from .origin import RelabelledChains, origin_with

LEADING = ("chain", "draw")


def is_labelled(draws: object) -> bool:
    """Tell whether `draws` is a Dataset, a DataTree or an InferenceData."""
    return bool({"Dataset", "DataTree", "InferenceData"} & class_names(draws))


def is_chained_array(draws: Any) -> bool:
    """Tell whether `draws` is a DataArray with chains and draws."""
    return "DataArray" in class_names(draws) and set(LEADING) <= set(draws.dims)


def has_chains(draws: Any) -> bool:
    """Tell whether `draws` is an xarray or ArviZ object that holds whole chains."""
    if "Dataset" in class_names(draws) or "DataArray" in class_names(draws):
        return bool(set(LEADING) & set(draws.dims))
    return is_labelled(draws)


def arrays_and_axes(
    draws: Any, dims: Sequence[str] | None
) -> tuple[RelabelledChains, dict[str, Any]]:
    """Return the variables as (chain, draw, ...) arrays, and where `dims` stand in each.

    The arrays carry the findings of any earlier relabelling.
    """
    posterior = posterior_of(draws)
    require_dims(posterior, dims or ())
    arrays, axes = RelabelledChains(), {}
    for name, array in posterior.data_vars.items():
        if set(LEADING) <= set(array.dims):
            others = [dim for dim in array.dims if dim not in LEADING]
            arrays[name] = array.to_numpy().transpose(leading_first(array.dims))
            if dims is not None:
                axes[name] = tuple(axis for axis, dim in enumerate(others) if dim in dims)
    if findings := findings_in(draws):
        arrays.origin = origin_with(findings)
    return arrays, axes


def findings_in(draws: Any) -> list[Finding]:
    """Return what an earlier relabelling has noted among the posterior's attributes."""
    return findings_from_json(posterior_of(draws).attrs.get(FINDINGS_ATTRIBUTE, "[]"))


def note_findings(draws: Any, findings: Iterable[Finding]) -> None:
    """Put findings among the posterior's attributes, in place of any earlier ones."""
    posterior = (
        draws.children.get("posterior", draws)
        if "DataTree" in class_names(draws)
        else posterior_of(draws)
    )
    if (text := findings_as_json(findings)) != "[]":
        posterior.attrs = {**posterior.attrs, FINDINGS_ATTRIBUTE: text}


def posterior_of(draws: Any) -> Any:
    """Return the Dataset that holds the posterior's draws."""
    kinds = class_names(draws)
    if "Dataset" in kinds:
        return draws
    if "DataTree" in kinds and (draws.has_data or "posterior" in draws.children):
        return draws.children.get("posterior", draws).to_dataset()
    if "InferenceData" in kinds and "posterior" in draws.groups():
        return draws.posterior
    raise InputError(f"The {type(draws).__name__} has no 'posterior' group.")


def require_dims(posterior: Any, dims: Sequence[str]) -> None:
    """Refuse a Dataset that lacks chains, draws or any of these dimensions."""
    if missing := [name for name in (*LEADING, *dims) if name not in posterior.dims]:
        raise InputError(
            f"The draws have no dimension {listed(missing)}; they have {listed(posterior.dims)}."
        )


def leading_first(dims: Sequence[str]) -> list[int]:
    """Return the order of axes that puts the chain and the draw first."""
    leading = [dims.index(name) for name in LEADING]
    return leading + [axis for axis in range(len(dims)) if axis not in leading]


def class_names(value: object) -> set[str]:
    """Return the names of an object's classes that are xarray's or ArviZ's."""
    bases = type(value).__mro__
    return {cls.__name__ for cls in bases if cls.__module__.startswith(("xarray", "arviz"))}
