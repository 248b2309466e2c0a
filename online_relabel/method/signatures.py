"""Numba's types for the records and functions of a step."""

from numba import types

from ..kernels import Solver, record_type
from .step import ModelData, ModelKernels, PackedDraw, State

VECTOR, MATRIX, STACK = types.float64[::1], types.float64[:, ::1], types.float64[:, :, ::1]
INT_VECTOR, INT_MATRIX, INT_STACK = types.int64[::1], types.int64[:, ::1], types.int64[:, :, ::1]
STATE = record_type(State, STACK, INT_VECTOR, MATRIX, STACK)
PACKED_DRAW = record_type(PackedDraw, VECTOR, INT_STACK, INT_MATRIX, MATRIX, INT_VECTOR, MATRIX)
SOLVER = record_type(Solver, MATRIX, MATRIX, INT_MATRIX)
MODEL_DATA = record_type(ModelData, types.int64, MATRIX, VECTOR, MATRIX, MATRIX, MATRIX)
ECM_STEP = types.FunctionType(types.void(MODEL_DATA, VECTOR, VECTOR))
DEVIANCE = types.FunctionType(types.void(MODEL_DATA, MATRIX, VECTOR, MATRIX))
LOG_POSTERIOR = types.FunctionType(types.float64(MODEL_DATA, VECTOR))
MODEL_KERNELS = record_type(ModelKernels, MODEL_DATA, ECM_STEP, DEVIANCE, LOG_POSTERIOR, INT_VECTOR)
STEP = types.FunctionType(types.void(STATE, PACKED_DRAW, MODEL_KERNELS, SOLVER, INT_VECTOR))
STEP_WITHOUT_MODEL = types.FunctionType(
    types.void(STATE, PACKED_DRAW, types.none, SOLVER, INT_VECTOR)
)
