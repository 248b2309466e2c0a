"""Which chains a model needs."""

from online_relabel.checks import InputError
from online_relabel.method import Relabeller, require_relabeller
from online_relabel.streaming.yao_li import YaoLi

from ..models import Mixture
from .ensemble import Ensemble
from .known_k import KnownK
from .plan import Plan
from .telescoping import Telescoping


def checked_relabeller(model: object, relabeller: Relabeller | None) -> Relabeller:
    """Return the one to use, if it and the model are what they should be."""
    if not isinstance(model, Mixture):
        raise InputError(f"model must be a model such as NormalMixture(x, k), not {model!r}.")
    relabeller = YaoLi() if relabeller is None else relabeller
    require_relabeller(relabeller)
    return relabeller


def new_ensemble(model: Mixture, relabeller: Relabeller, plan: Plan) -> Ensemble:
    """Return chains at their starts."""
    return (Telescoping if model.k_prior else KnownK)(model, relabeller, plan)
