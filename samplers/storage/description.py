"""Models, relabellers and plans as JSON, and back. Only the bundled classes can be named."""

from dataclasses import asdict, is_dataclass
from types import ModuleType
from typing import Any

import numpy as np

import online_relabel
import samplers
from online_relabel.checks import InputError
from online_relabel.method import CompiledRelabeller, Stepper, stepper_of
from online_relabel.registry import by_name, found_at
from online_relabel.streaming.identity import Identity

from ..chains import Ensemble, Plan, Until
from ..models import Mixture, Sweeper
from ..registry import PRIORS

_NAMES = "columns", "sequence_column"  # a model's attributes that say what its data are called


def describe(ensemble: Ensemble) -> dict[str, Any]:
    """Return the model, the method and the plan."""
    model, relabeller = ensemble.model, ensemble.relabeller
    arguments = {
        name: {"class": type(value).__name__, **asdict(value)} if is_dataclass(value) else value  # type: ignore[arg-type]
        for name, value in model.sweeper.arguments().items()
        if name not in data_of(model)
    }
    stepper = stepper_of(relabeller) if _is_bundled(online_relabel, relabeller) else None
    options = (
        stepper.settings.options if stepper and _can_be_saved(stepper, model.sweeper) else None
    )
    k = [*map(list, model.k_prior.items())] if model.k_prior else model.k
    return {
        "model": {
            "class": type(model).__name__,
            "arguments": {"k": k, **arguments} if _is_bundled(samplers, model) else None,
            "fingerprint": model.sweeper.fingerprint(),
            **{name: x for name in _NAMES if (x := getattr(model, name, None))},
        },
        "method": {
            "class": type(relabeller).__name__,
            "arguments": options,
        },
        "sampling": ensemble.plan.described(),
    }


def data_of(model: Mixture) -> dict[str, Any]:
    """Return the arrays that a model was made from."""
    return {name: x for name, x in model.sweeper.arguments().items() if isinstance(x, np.ndarray)}


def _can_be_saved(stepper: Stepper, model: Sweeper) -> bool:
    """Tell whether its settings and its state say all about a bundled relabeller."""
    has_no_other_model = stepper.settings.model is None or model.is_of(stepper.settings.model)
    return has_no_other_model and stepper.layout_for(model.layout.shapes).matches(model.layout)


def rebuilt_model(described: dict[str, Any], data: dict[str, Any], given: object) -> Mixture:
    """Return the stored model, or check the user's own against it."""
    if given is not None:
        if (
            not isinstance(given, Mixture)
            or given.sweeper.fingerprint() != described["fingerprint"]
        ):
            raise InputError("model= must have the data and the prior of the stored run.")
        return given
    if described["arguments"] is None:
        raise InputError(f"This run has a {described['class']} of your own. Pass it as model=.")
    arguments = dict(described["arguments"])
    if isinstance(arguments["k"], list):
        arguments["k"] = dict(arguments["k"])
    if prior := dict(arguments.get("prior", ())):
        arguments["prior"] = found_at("samplers", by_name(*PRIORS)[prior.pop("class")])(**prior)
    model: Mixture = _bundled(samplers, described["class"], Mixture)(**data, **arguments)
    for name in described.keys() & _NAMES:
        given = described[name]
        setattr(model, name, given if isinstance(given, str) else tuple(map(str, given)))
    return model


def rebuilt_relabeller(described: dict[str, Any], reference: object) -> Any:
    """Return a new relabeller with the stored settings."""
    if described["arguments"] is None:  # the user's own: only its name is left
        return type(described["class"], (Identity,), {})()
    arguments = described["arguments"] | ({} if reference is None else {"reference": reference})
    return _bundled(online_relabel, described["class"], CompiledRelabeller)(**arguments)


def rebuilt_plan(described: dict[str, Any]) -> Plan:
    """Return the stored plan."""
    until: Any = described["until"] and Until(**described["until"])
    return Plan(**described | {"until": until})


def _is_bundled(package: ModuleType, instance: object) -> bool:
    name = type(instance).__name__
    return name in package.__all__ and getattr(package, name) is type(instance)


def _bundled(package: ModuleType, name: str, base: type) -> Any:
    found = getattr(package, name) if name in package.__all__ else None
    if not (isinstance(found, type) and base in found.__mro__):
        raise InputError(f"The store names {name!r}, which this release does not have.")
    return found
