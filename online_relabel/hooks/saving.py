"""The records of a hook as plain nested values, and back. Their keys are part of format 3."""

from dataclasses import asdict
from typing import Any

from ..aligning import Proof
from ..draws import Components, Grid, LabelledBy, Layout, Origin, Packing, Watched
from ..symmetry import Labels, LabelSet, Role, Symmetry, new_sample
from .evidence import RawDraws
from .learning import LessonRecord

Saved = dict[str, Any]


def saved_lesson(record: LessonRecord) -> Saved:
    """Return all that it takes to learn a lesson again, under the same labels."""
    proof = None
    if record.proof is not None:
        roles, names = record.proof.roles, sorted(record.proof.names, key=str)
        proof = {"k": record.proof.k, "roles": list(map(asdict, roles)), "names": names}
    return {
        "evidence": record.evidence._asdict(),
        "sets": [each._asdict() for each in record.symmetry.sets],
        "roles": list(map(asdict, record.symmetry.roles)),
        "places": record.places,
        "labels": [each._asdict() for each in record.labels],
        "fruitless": record.fruitless,
        "proof": proof,
    }


def lesson_from(saved: Saved) -> LessonRecord:
    """Return the record that `saved_lesson` was given."""
    evidence, proof = RawDraws(**saved["evidence"]), saved["proof"]
    if proof is not None:
        proof = Proof(proof["k"], _roles_from(proof["roles"]), frozenset(proof["names"]))
    symmetry = Symmetry(tuple(LabelSet(**x) for x in saved["sets"]), _roles_from(saved["roles"]))
    labels = [Labels(**each) for each in saved["labels"]]
    relabelled = symmetry.applied(new_sample(*evidence).arrays, labels)
    places, fruitless = saved["places"], saved["fruitless"]
    return LessonRecord(evidence, symmetry, places, labels, relabelled, fruitless, proof)


def saved_origin(origin: Origin) -> Saved:
    """Return what draws are told of their relabelling, but for the findings."""
    layout, watched = origin.layout, origin.watched
    assert watched is not None
    components = None
    if watched.components is not None:
        grids = [grid._asdict() for grid in watched.components.grids]
        components = {"k": watched.components.k, "grids": grids}
    return {
        "layout": {"shapes": layout.shapes, "axes": layout.axes, "k": layout.k},
        "method": origin.method._asdict(),
        "watched": watched.packing.shapes,
        "components": components,
        "yardstick": origin.yardstick,
        "first_label": origin.first_label,
        "roles": origin.roles,
    }


def origin_from(saved: Saved) -> Origin:
    """Return the origin that `saved_origin` was given."""
    components = saved["components"]
    if components is not None:
        components = Components(components["k"], [Grid(**each) for each in components["grids"]])
    return Origin(
        Layout(**saved["layout"]),
        LabelledBy(**saved["method"]),
        watched=Watched(Packing(saved["watched"]), components),
        yardstick=saved["yardstick"],
        first_label=saved["first_label"],
        roles=saved["roles"],
    )


def _roles_from(saved: list[Saved]) -> tuple[Role, ...]:
    return tuple(Role(**each) for each in saved)
