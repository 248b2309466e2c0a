"""A draw, the layout of its values, stacks of draws, and classification probabilities."""

from . import labelled
from .attribute import FINDINGS_ATTRIBUTE, findings_as_json, findings_from_json
from .chunk import as_stack, has_unnamed_axes, with_origin, with_swapped_axes
from .doubts import ChainDoubts
from .components import Components, Grid, components_of, guessed_k, guessed_layout
from .draw import (
    Draw, DrawLike, as_draw, check_observations, labels_used, layout_of, parts_of, read, rearranged,
    with_arrays
)  # fmt: skip
from .forms import Bare, Nesting, flattened, has_names, is_named_tuple, rebuilt
from .misplaced import as_one_draw
from .origin import (
    UNKNOWN_METHOD,
    LabelledBy,
    LiveFindings,
    Origin,
    RelabelledChains,
    Watched,
    origin_with,
)
from .layout import (
    Axes, Layout, component_axes, gather_rows, invert, is_location, permute_values
)  # fmt: skip
from .ordering import by_location, sort_twins, write_location_order
from .packing import LARGEST, Packing, Shapes, advice_on_padding, first_unusable, shapes_of
from .probabilities import carried_log_probs, deviance, make_finite, normalised, write_probabilities
from .records import RecordedDraw, RecordForm, recorded_draw
from .slots import Slots, SlotTable, fill_from
from .stack import chains_and_draws, draw_at, mapped, permuted_along, permuted_stack
from .layout import LOG_POSTERIOR_NAMES, ChainDraws
from .weights import (
    are_weights, has_rows_of_weights, is_named_like_weights, sums_to_about_one, sums_to_one,
    weight_columns
)  # fmt: skip

__all__ = [
    "RecordForm", "RecordedDraw", "SlotTable", "Slots", "fill_from", "recorded_draw",
    "advice_on_padding",
    "has_unnamed_axes", "with_swapped_axes",
    "Bare", "Nesting", "flattened", "has_names", "is_named_tuple", "rebuilt",
    "Axes", "ChainDraws", "Draw", "DrawLike", "LARGEST", "LabelledBy", "Layout", "Origin",
    "Packing", "Shapes", "UNKNOWN_METHOD", "are_weights", "as_draw", "by_location",
    "carried_log_probs", "chains_and_draws", "component_axes", "deviance", "draw_at",
    "first_unusable", "gather_rows", "invert", "is_location", "layout_of", "make_finite", "mapped",
    "normalised", "parts_of", "permute_values", "permuted_along", "permuted_stack", "read",
    "rearranged", "shapes_of", "sort_twins", "write_location_order", "write_probabilities",
    "LOG_POSTERIOR_NAMES", "Components", "Grid", "components_of", "guessed_k", "guessed_layout",
    "is_named_like_weights", "sums_to_one", "LiveFindings", "Watched", "labels_used",
    "check_observations", "with_arrays", "RelabelledChains", "has_rows_of_weights",
    "sums_to_about_one", "weight_columns", "labelled", "as_stack", "as_one_draw", "ChainDoubts",
    "origin_with", "with_origin", "FINDINGS_ATTRIBUTE", "findings_as_json", "findings_from_json"
]  # fmt: skip
