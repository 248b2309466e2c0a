"""Compiling, vector maths, small matrices and the assignment solver. It knows no draws."""

from .arrays import (
    Array, Floats, Index, Ints, Mask, Params, SavedArrays, Shorts, floats, ints, isolated,
    isolated_zeros
)  # fmt: skip
from .assignment import Solver, new_solver, solve, solve_roughly
from .compiling import (
    ClassConstant, called, entry_point, helper, inlined, interpreted, kernel, record_type,
    shared, specialised, unrolled
)  # fmt: skip
from .threads import core_count, on_all_cores
from .ahead import Task, compiling_ahead
from .notice import announcing
from .compiling import sparing, uncached
from .binding import binder_of

__all__ = [
    "binder_of", "uncached",
    "Array", "ClassConstant", "Floats", "Index", "Ints", "Mask", "Params", "SavedArrays", "Shorts",
    "Solver", "Task", "announcing", "called", "compiling_ahead", "core_count", "entry_point",
    "floats", "helper", "inlined", "interpreted", "ints", "isolated", "isolated_zeros", "kernel",
    "lanes", "linear_algebra", "mahalanobis", "medians", "new_solver", "objects", "on_all_cores",
    "record_type", "shared", "solve", "solve_roughly", "sparing", "specialised", "unrolled",
    "vector_math", "views"
]  # fmt: skip
