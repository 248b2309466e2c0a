"""Models, relabellers and plans as JSON, and back. Only the bundled classes can be named."""

from __future__ import annotations

from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np

import online_relabel
import samplers
from online_relabel.checks import InputError
from online_relabel.layout import Layout
from online_relabel.relabeller import CompiledRelabeller

from ..models.mixture import Mixture
from ..plan import Plan, Until
from ..rounds import Ensemble


def describe(ensemble: Ensemble) -> dict[str, Any]:
    """Return the model, the method and the plan."""
    model, relabeller = ensemble.model, ensemble.labels.relabeller
    arguments = {
        name: {"class": type(value).__name__, **asdict(value)} if is_dataclass(value) else value  # type: ignore[arg-type]
        for name, value in model._arguments().items()
        if name not in data_of(model)
    }
    is_saved = can_be_saved(relabeller, model)
    return {
        "model": {
            "class": type(model).__name__,
            "arguments": {"k": model.k, **arguments} if _is_bundled(samplers, model) else None,
            "fingerprint": model._fingerprint(),
        },
        "method": {
            "class": type(relabeller).__name__,
            "arguments": relabeller._settings() if is_saved else None,
        },
        "sampling": asdict(ensemble.plan),
    }


def data_of(model: Mixture) -> dict[str, Any]:
    """Return the arrays that a model was made from."""
    return {name: x for name, x in model._arguments().items() if isinstance(x, np.ndarray)}


def can_be_saved(relabeller: Any, model: Mixture) -> bool:
    """Tell whether the class's name, its settings and its state say all about a relabeller."""
    return (
        _is_bundled(online_relabel, relabeller)
        and (relabeller._model is None or model._is_same(relabeller._model))
        and _layout_of(relabeller, model).matches(model._layout)
    )


def rebuilt_model(described: dict[str, Any], data: dict[str, Any], given: Any) -> Mixture:
    """Return the stored model, or check the user's own against it."""
    if given is not None:
        if not isinstance(given, Mixture) or given._fingerprint() != described["fingerprint"]:
            raise InputError("model= must have the data and the prior of the stored run.")
        return given
    if described["arguments"] is None:
        raise InputError(f"This run has a {described['class']} of your own. Pass it as model=.")
    arguments = dict(described["arguments"])
    prior = dict(arguments["prior"])
    prior_class = {"NormalPrior": samplers.NormalPrior, "PoissonPrior": samplers.PoissonPrior}
    arguments["prior"] = prior_class[prior.pop("class")](**prior)
    return _bundled(samplers, described["class"], Mixture)(**data, **arguments)  # type: ignore[no-any-return]


def rebuilt_relabeller(described: dict[str, Any], reference: Any) -> Any:
    """Return a new relabeller with the stored settings."""
    arguments = described["arguments"] | ({} if reference is None else {"reference": reference})
    return _bundled(online_relabel, described["class"], CompiledRelabeller)(**arguments)


def rebuilt_plan(described: dict[str, Any]) -> Plan:
    """Return the stored plan."""
    until: Any = described["until"] and Until(**described["until"])
    return Plan(**described | {"until": until})


def _layout_of(relabeller: CompiledRelabeller, model: Mixture) -> Layout:
    engine = relabeller._engine
    return engine.layout if engine else Layout(model._layout.shapes, relabeller._axes)


def _is_bundled(package: Any, instance: Any) -> bool:
    name = type(instance).__name__
    return name in package.__all__ and getattr(package, name) is type(instance)


def _bundled(package: Any, name: str, base: type) -> Any:
    found = getattr(package, name) if name in package.__all__ else None
    if not (isinstance(found, type) and base in found.__mro__):
        raise InputError(f"The store names {name!r}, which this release does not have.")
    return found
