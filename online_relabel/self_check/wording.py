"""Faults as findings, with their warnings."""

from collections import defaultdict
from collections.abc import Sequence

from ..checks import some
from ..finding import Finding
from .fault import Fault

_HOOK = "use Hook(chains=..., burn_in=...), which learns how each variable follows the labels"
_SHARED = "If it does not depend on the labels, say axes={{{0!r}: ()}}."

POOR_REFERENCE = Finding(
    "reference",
    "The reference is unlike the later draws, and has given some of them wrong labels. Unless you "
    "gave one it is the first draw, which may have come from the prior or the burn-in. Start again "
    "after the burn-in, or use Hook(chains=..., burn_in=..., relabeller=...), which finds a sound "
    "reference. The number of components need not be at fault.",
    "the reference has misled the relabeller",
    spoils_all=True,
)


def findings_about(faults: Sequence[Fault], has_pilot: bool) -> list[Finding]:
    """Return a finding for each fault. Variables that get the very same advice share a warning."""

    def group_of(fault: Fault) -> object:
        has_own_axes = fault.axes is not None and fault.kind != "shared"
        is_alone = has_own_axes or fault.kind in ("allocations", "weight")
        return fault.name if is_alone and not has_pilot else fault.kind

    groups = defaultdict[object, list[Fault]](list)
    for fault in faults:
        groups[group_of(fault)].append(fault)
    advise = _for_pilot if has_pilot else _for_arguments
    warnings = {key: advise(group) for key, group in groups.items()}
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
        f"their axes=, or {_HOOK}."
    )
    caveat = f"That does not cover what could not be checked, and may be wrong: {some(names, '')}."
    return Finding("unchecked", names=tuple(names), note=note, caveat=caveat)


def _for_arguments(group: Sequence[Fault]) -> str:
    fault, names = group[0], some(fault.name for fault in group)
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
            own = {each.name: (0,) for each in group}
            return (
                f"{names} {'were' if group[1:] else 'was'} reordered with the components, since "
                "the lengths match. The labels have not switched, so the draws cannot tell whether "
                f"that is right. To move nothing without cause, {_HOOK}. Or, for a vector that all "
                f"components share, start again with axes={{{group[-1].name!r}: ()}}; axes={own} "
                "confirms that each has its own value."
            )
        case "logits":
            return (
                f"{names} may hold logits or weights for all components but one, but kept the old "
                "labels while the components were reordered. No axes= can mend that, so "
                f"{_HOOK}. If all components share it, leave it out of the draw."
            )
        case "weight" | "siblings":
            what = "one for each component"
            if fault.kind == "weight":
                what = "one component's weight, or its log odds"
            return (
                f"{names} may be {what}, but kept the old labels while the components were "
                f"reordered. If so, pass one array with a value for each component, or {_HOOK}. "
                + _SHARED.format(name)
            )
        case "formula":
            return (
                f"{names} was computed from the components' values under the sampler's labels, and "
                "may not match them now. Recompute it from the relabelled parameters. If their "
                f"order does not matter to it, as to a minimum, say axes={{{name!r}: ()}}."
            )
        case "flipping":
            return (
                f"Values of {names} take both signs after relabelling, so their means say nothing. "
                f"This relabeller only permutes. To mend the signs, {_HOOK}."
            )
        case "switching":
            mend = f"{axes} and on={name!r}" if fault.axes else f"on={name!r}"
            return (
                f"Values of {names} still trade places after relabelling, so their estimates mix "
                f"the components. The surest remedy is to {_HOOK}. If there is only one set of "
                f"labels, {mend} may do as well."
            )
    if fault.axes is None:
        return (
            f"These still depend on the sampler's labels after relabelling, so their estimates are "
            f"wrong: {names}. No permutation of their own values mends that. Recompute them from "
            f"the relabelled parameters, or {_HOOK}. It also mends weights, logits and numbered "
            "variables. Chains that sit in different modes can look like this too."
        )
    found = f"{names} still depends on the sampler's labels after relabelling, so its estimates are"
    if fault.axes:
        return f"{found} wrong. Start again with {axes}."
    return (
        f"{found} wrong. If all components share it, start again with {axes}. If it has a value "
        f"for each, others have outvoted it: let it decide with on={name!r}."
    )


def _for_pilot(group: Sequence[Fault]) -> str:
    fault, names = group[0], some(fault.name for fault in group)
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
