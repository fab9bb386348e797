"""A program run backwards: the derivatives of its value by every state and deflator, for about three runs forwards.

An instruction's *adjoint* is the derivative of the value by its result. Each hands its own on to its operands.
"""

import numpy as np

from stratprice.contracts.programs.machine import (
    ABS,
    ADD,
    DEFLATOR,
    DIVIDE,
    EXP,
    GREATEST,
    KINDS,
    LEAST,
    LOG,
    MIX,
    MULTIPLY,
    PAY,
    POWER,
    PRICE,
    REGISTER,
    SELECT,
    SPARE_REGISTERS,
    SQRT,
    STATE,
    STEP,
    STEP_KERNEL,
    SUBTRACT,
    execute_part,
    operand_row,
    paths_at_a_time,
)
from stratprice.kernels.compiler import Floats, Ints, inner, kernel
from stratprice.kernels.elementary import TINY, clamp, log, polynomial


@inner
def _to_first(operation: int, a: Floats, b: Floats, c: Floats, out: Floats, adjoint: Floats, to: Floats) -> None:
    """Add the first operand's share of the adjoint. A flag hands on nothing."""
    if operation in (ADD, SUBTRACT):
        for i in range(to.size):
            to[i] += adjoint[i]
    elif operation == MULTIPLY:
        for i in range(to.size):
            to[i] += adjoint[i] * b[i]
    elif operation == DIVIDE:
        for i in range(to.size):
            to[i] += adjoint[i] / b[i]
    elif operation == POWER:
        for i in range(to.size):
            to[i] += adjoint[i] * b[i] * a[i] ** (b[i] - 1.0) if a[i] != 0.0 else 0.0
    elif operation in (LEAST, GREATEST):
        for i in range(to.size):
            to[i] += adjoint[i] if out[i] == a[i] else 0.0
    elif operation == ABS:
        for i in range(to.size):
            to[i] += adjoint[i] if a[i] > 0.0 else -adjoint[i]
    elif operation in (EXP, PRICE):
        for i in range(to.size):
            to[i] += adjoint[i] * out[i]
    elif operation == LOG:
        for i in range(to.size):
            to[i] += adjoint[i] / a[i]
    elif operation == SQRT:
        for i in range(to.size):
            to[i] += 0.5 * adjoint[i] / out[i] if out[i] > TINY else 0.0
    elif operation == STEP:
        level = b[0]
        sharpness = 1.0 / c[0]
        for i in range(to.size):
            u = clamp((a[i] - level) * sharpness, -1.0, 1.0)
            to[i] += adjoint[i] * sharpness * polynomial(u * u, STEP_KERNEL) if abs(u) < 1.0 else 0.0
    elif operation == MIX:
        for i in range(to.size):
            to[i] += adjoint[i] * (b[i] - c[i])


@inner
def _to_second(operation: int, a: Floats, b: Floats, out: Floats, adjoint: Floats, to: Floats) -> None:
    if operation in (ADD, PAY):
        for i in range(to.size):
            to[i] += adjoint[i]
    elif operation == SUBTRACT:
        for i in range(to.size):
            to[i] -= adjoint[i]
    elif operation in (MULTIPLY, MIX, SELECT):
        for i in range(to.size):
            to[i] += adjoint[i] * a[i]
    elif operation == DIVIDE:
        for i in range(to.size):
            to[i] -= adjoint[i] * out[i] / b[i]
    elif operation == POWER:
        for i in range(to.size):
            to[i] += adjoint[i] * out[i] * log(a[i])
    elif operation in (LEAST, GREATEST):
        for i in range(to.size):
            to[i] += 0.0 if out[i] == a[i] else adjoint[i]


@inner
def _to_third(operation: int, a: Floats, adjoint: Floats, to: Floats) -> None:
    if operation in (MIX, SELECT):
        for i in range(to.size):
            to[i] += adjoint[i] * (1.0 - a[i])


@kernel
def differentiate(
    code: Ints, scalars: Floats, states: Floats, deflators: Floats, registers: int, weights: Floats
) -> tuple[Floats, Floats]:
    """The derivatives of Σ weight × value: by each of `states`, and by each deflator, summed over the paths.

    The arguments are those of `execute`. No register may be written twice, and the one payment is made today.
    """
    width = states.shape[1]
    part = paths_at_a_time(2 * (registers + SPARE_REGISTERS), width)
    memory = np.empty((registers + SPARE_REGISTERS, part))
    adjoints = np.empty((registers, part))
    totals = np.zeros((1, width))
    by_states = np.zeros(states.shape)
    by_deflators = np.zeros((len(deflators), part))
    for first in range(0, width, part):
        count = min(part, width - first)
        execute_part(code, scalars, states, deflators, first, memory, totals)
        adjoints.fill(0.0)
        held = np.full(SPARE_REGISTERS, np.nan)
        for number in range(len(code) - 1, -1, -1):
            operation = code[number, 0]
            out = memory[code[number, 1], :count]
            adjoint = weights[first : first + count] if operation == PAY else adjoints[code[number, 1], :count]
            a = operand_row(code[number, 2], 0, scalars, states, deflators, first, memory, held)
            b = operand_row(code[number, 3], 1, scalars, states, deflators, first, memory, held)
            c = operand_row(code[number, 4], 2, scalars, states, deflators, first, memory, held)
            for slot in range(SPARE_REGISTERS):
                index = code[number, 2 + slot] // KINDS
                kind = code[number, 2 + slot] % KINDS
                if kind == REGISTER:
                    to = adjoints[index, :count]
                elif kind == STATE:
                    to = by_states[index, first : first + count]
                elif kind == DEFLATOR:
                    to = by_deflators[index, :count]
                else:
                    continue
                if slot == 0:
                    _to_first(operation, a, b, c, out, adjoint, to)
                elif slot == 1:
                    _to_second(operation, a, b, out, adjoint, to)
                else:
                    _to_third(operation, a, adjoint, to)
    return by_states, by_deflators.sum(axis=1)
