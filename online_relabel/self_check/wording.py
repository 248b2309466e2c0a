"""Faults as findings, with their warnings."""

from collections import defaultdict
from collections.abc import Sequence

from ..checks import some
from ..finding import Finding
from .faults import Fault

_PILOT = "relabel with align(pilot).relabeller(), where pilot is a short run of several chains"
_SHARED = "If it does not depend on the labels, say axes={{{0!r}: ()}}."


def findings_about(faults: Sequence[Fault], has_pilot: bool) -> list[Finding]:
    """Return a finding for each fault. Variables that get the very same advice share a warning."""

    def group_of(fault: Fault) -> object:
        is_alone = fault.axes is not None or fault.kind in ("allocations", "weight")
        return fault.name if is_alone and not has_pilot else fault.kind

    groups = defaultdict[object, list[Fault]](list)
    for fault in faults:
        groups[group_of(fault)].append(fault)
    advise = _for_pilot if has_pilot else _for_arguments
    warnings = {
        key: advise(group[0], some(fault.name for fault in group)) for key, group in groups.items()
    }
    return [spoilt(fault.name, fault.kind, warnings[group_of(fault)]) for fault in faults]


def spoilt(name: str, kind: str, warning: str) -> Finding:
    """Return the finding that relabelling has left a variable wrong, which withholds trust."""
    reason = "relabelling has not made {names} right"
    return Finding(kind, warning, reason, (name,), spoils_all=True)


def finding_on_unchecked(names: Sequence[str]) -> Finding:
    """Note that the labels never differed, so that nothing shows what follows them."""
    note = (
        "Every draw was reordered in the same way: each array along its first axis, and no scalar. "
        f"So the draws cannot show whether that is right for {some(names)}. If it is not, give "
        f"their axes=, or {_PILOT}."
    )
    return Finding("unchecked", names=tuple(names), note=note)


def _for_arguments(fault: Fault, names: str) -> str:
    name, axes = fault.name, f"axes={{{fault.name!r}: {fault.axes}}}"
    match fault.kind:
        case "allocations":
            return (
                f"{names} looks like each observation's label, but was passed as a parameter, so "
                f"its labels were not renamed and its estimates are wrong. Pass it as Draw(params, "
                f"z={name}), with labels from 0. If there are no parameters, use "
                f"ECR().update(Draw({{}}, z={name}))."
            )
        case "square":
            return (
                f"{names} looks like a matrix with a row and a column for each component, but only "
                f"its rows were permuted. If it is one, say {axes}. If only its rows belong to "
                f"components, say axes={{{name!r}: (0,)}}. {_SHARED.format(name)}"
            )
        case "rival axis":
            return (
                f"{names} has several axes as long as there are components, and only the first was "
                "permuted. The labels have not switched, so the draws cannot tell which run over "
                f"components. Say which, as in {axes}; axes={{{name!r}: (0,)}} confirms the first."
            )
        case "shared":
            return (
                f"{names} was reordered with the components, since it has one value for each. The "
                "labels have not switched, so the draws cannot tell whether that is right. If all "
                f"components share it, start again with {axes}; axes={{{name!r}: (0,)}} confirms "
                "that each has its own."
            )
        case "weight" | "siblings":
            what = "one component's weight" if fault.kind == "weight" else "one for each component"
            return (
                f"{names} may be {what}, but kept the old labels while the components were "
                f"reordered. If so, pass one array with a value for each component, or {_PILOT}. "
                + _SHARED.format(name)
            )
        case "formula":
            return (
                f"{names} was computed from the components' values under the sampler's labels, and "
                "does not match them now. Recompute it from the relabelled parameters. If their "
                f"order does not matter to it, as to a minimum, say axes={{{name!r}: ()}}."
            )
        case "flipping":
            return (
                f"Values of {names} take both signs after relabelling, so their means say nothing. "
                f"This relabeller only permutes. To mend the signs, {_PILOT}."
            )
        case "switching":
            mend = f"{axes} and on={name!r}" if fault.axes else f"on={name!r}"
            return (
                f"Values of {names} still trade places after relabelling, so their estimates mix "
                f"the components. The surest remedy is to {_PILOT}. If there is only one set of "
                f"labels, {mend} may do as well."
            )
    if fault.axes is None:
        return (
            f"These still depend on the sampler's labels after relabelling, so their estimates are "
            f"wrong: {names}. No permutation of their own values mends that. Recompute them from "
            f"the relabelled parameters, or {_PILOT}; that also mends weights, logits and numbered "
            "variables. Chains that sit in different modes can look like this too."
        )
    found = f"{names} still depends on the sampler's labels after relabelling, so its estimates are"
    if fault.axes:
        return f"{found} wrong. Start again with {axes}."
    return (
        f"{found} wrong. If all components share it, start again with {axes}. If it has a value "
        f"for each, others have outvoted it: let it decide with on={name!r}."
    )


def _for_pilot(fault: Fault, names: str) -> str:
    faults = {
        "flipping": "take both signs",
        "switching": "still trade places",
        "stale": "still depend on the labels",
    }
    what = faults.get(fault.kind, "seem to belong to the components, but kept their old labels")
    return (
        f"After relabelling, the values of {names} {what}, so their estimates cannot be used. The "
        "pilot run did not show this. Make a new relabeller from a pilot whose chains differ more "
        "in their labels, or tell align how they follow them, with axes=, complement=, siblings=, "
        "signs= or z=. Recompute any that are functions of the components. Chains that sit in "
        "different modes can look like this too."
    )
