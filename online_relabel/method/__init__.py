"""The contracts of a method and of a model, and the machinery that runs a step."""

from .bound_model import BoundModel, CompiledModel, compiled_part
from .fit_curves import FitCurves
from .jit_hook import HookIntake, jit_hook, table_shape
from .method import Method, sum_of_changes
from .model import Model
from .relabeller import (
    CompiledRelabeller, Relabeller, chosen_permutation, has_compiled_step, labelled_by,
    reference_list, require_relabeller, stepper_of
)  # fmt: skip
from .settings import Settings
from .short_cut import UNFAMILIAR, UNFIT, USUAL, Occasionally, RecordPlan, ShortCut
from .stack_labelling import label_stack
from .step import (
    ModelData, ModelKernels, Observed, PackedDraw, State, Step, StepModel, new_packed_draw,
    new_state
)  # fmt: skip
from .stepper import Stepper
from .workspace import Workspace
from .references import reference_draws, whole_draw
from .fit_curves import Clouds

__all__ = [
    "BoundModel", "Clouds", "CompiledModel", "CompiledRelabeller", "FitCurves", "Method", "Model",
    "ModelData", "ModelKernels", "Observed", "PackedDraw", "Relabeller", "Settings", "State",
    "Step", "StepModel", "Stepper", "Workspace", "ascent", "chosen_permutation", "compiled_part",
    "has_compiled_step", "label_stack", "labelled_by", "new_packed_draw", "new_state",
    "reference_draws", "reference_list", "require_relabeller", "signatures", "stepper_of",
    "sum_of_changes", "whole_draw", "HookIntake", "jit_hook", "table_shape",
    "UNFAMILIAR", "UNFIT", "USUAL", "Occasionally", "RecordPlan", "ShortCut"
]  # fmt: skip
