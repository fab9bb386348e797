"""The one kernel that runs every script: each instruction is a loop over a block of paths."""

import math

import numpy as np

from stratprice.kernels.compiler import Floats, Ints, inner, kernel
from stratprice.kernels.elementary import exp, log

# A flag is 1 or 0. Instructions up to SELECT write a register.
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, LEAST, GREATEST, ABS, EXP, LOG, SQRT, PRICE = range(12)
BELOW, AT_MOST, EQUAL, SELECT, PAY, REQUIRE = range(12, 18)

# An operand is its kind + KINDS × its index.
REGISTER, STATE, SCALAR, DEFLATOR, UNUSED = range(5)
KINDS = 8  # A power of two, which divides quickly.

NO_FAULT = -1

_WIDEST_PART = 512  # Paths at a time: some dozens of registers then stay in the nearest caches.
_MOST_ELEMENTS = 1 << 21  # In all registers together: 16 MB, so a script with very many takes fewer paths at a time.
_SPARE_REGISTERS = 3  # One for each operand of an instruction, to be filled with it if it is a scalar.
_LOWEST_STATE = -600.0  # The exponential is 0 below −708, and a script's price must never be 0.


@inner
def _arithmetic(operation: int, a: Floats, b: Floats, out: Floats) -> None:
    if operation == ADD:
        for i in range(out.size):
            out[i] = a[i] + b[i]
    elif operation == SUBTRACT:
        for i in range(out.size):
            out[i] = a[i] - b[i]
    elif operation == MULTIPLY:
        for i in range(out.size):
            out[i] = a[i] * b[i]
    elif operation == DIVIDE:
        for i in range(out.size):
            out[i] = a[i] / b[i]
    elif operation == POWER:
        for i in range(out.size):
            out[i] = a[i] ** b[i]
    elif operation == LEAST:
        for i in range(out.size):
            out[i] = b[i] if b[i] < a[i] else a[i]
    elif operation == GREATEST:
        for i in range(out.size):
            out[i] = b[i] if b[i] > a[i] else a[i]
    elif operation == ABS:
        for i in range(out.size):
            out[i] = abs(a[i])
    elif operation == EXP:
        for i in range(out.size):
            out[i] = exp(a[i])
    elif operation == LOG:
        for i in range(out.size):
            out[i] = log(a[i])
    elif operation == SQRT:
        for i in range(out.size):
            out[i] = math.sqrt(a[i])
    elif operation == BELOW:
        for i in range(out.size):
            out[i] = 1.0 if a[i] < b[i] else 0.0
    elif operation == AT_MOST:
        for i in range(out.size):
            out[i] = 1.0 if a[i] <= b[i] else 0.0
    else:
        for i in range(out.size):
            out[i] = 1.0 if a[i] == b[i] else 0.0


@inner
def _price(state: Floats, spot: float, out: Floats) -> None:
    for i in range(out.size):
        out[i] = spot * exp(state[i] if state[i] > _LOWEST_STATE else _LOWEST_STATE)


@inner
def _select(flag: Floats, a: Floats, b: Floats, out: Floats) -> None:
    for i in range(out.size):
        if_so = a[i]
        if_not = b[i]
        out[i] = if_so if flag[i] != 0.0 else if_not


@inner
def _pay(taken: Floats, amount: Floats, deflators: Floats, first: int, total: Floats) -> None:
    """`deflators` are those of all paths, or the one that they share."""
    if deflators.size == 1:
        shared = deflators[0]
        for i in range(total.size):
            paid = amount[i] * shared
            total[i] += paid if taken[i] != 0.0 else 0.0
    else:
        for i in range(total.size):
            total[i] += amount[i] * deflators[first + i] if taken[i] != 0.0 else 0.0


@inner
def _count_faults(taken: Floats, sound: Floats) -> int:
    faults = 0
    for i in range(taken.size):
        faults += taken[i] > sound[i]
    return faults


@inner
def _execute_part(
    code: Ints, scalars: Floats, states: Floats, deflators: Floats, first: int, memory: Floats, totals: Floats
) -> int:
    """Run all the code on the paths from `first` on, as many as a register holds, and return the first fault."""
    count = min(memory.shape[1], states.shape[1] - first)
    spare = len(memory) - _SPARE_REGISTERS
    fault = NO_FAULT
    held = np.full(_SPARE_REGISTERS, np.nan)  # The scalars that fill the spare registers.

    def operand(number: int, slot: int) -> Floats:
        index = code[number, 2 + slot] // KINDS
        kind = code[number, 2 + slot] % KINDS
        if kind == SCALAR and scalars[index] != held[slot]:
            held[slot] = scalars[index]
            memory[spare + slot].fill(scalars[index])
        row = index if kind == REGISTER else spare + slot
        return states[index, first : first + count] if kind == STATE else memory[row, :count]

    for number in range(len(code)):
        operation = code[number, 0]
        a = operand(number, 0)
        out = totals[code[number, 1], first : first + count] if operation == PAY else memory[code[number, 1], :count]
        if operation == PRICE:
            _price(a, scalars[code[number, 3] // KINDS], out)
            continue
        b = operand(number, 1)
        if operation == SELECT:
            _select(a, b, operand(number, 2), out)
        elif operation == PAY:
            _pay(a, b, deflators[code[number, 4] // KINDS], first, out)
        elif operation != REQUIRE:
            _arithmetic(operation, a, b, out)
        elif fault == NO_FAULT and _count_faults(a, b):
            fault = number
    return fault


@kernel
def execute(
    code: Ints, scalars: Floats, states: Floats, deflators: Floats, registers: int, accounts: int
) -> tuple[Floats, int]:
    """(accounts, paths): the sums of the payments; and the number of an instruction whose requirement a path broke.

    A row of `code` is an operation, its register or a payment's account, and three operands. `states` is
    (dates × assets, paths). Both sides of a branch are computed on every path, so a payment or a requirement comes
    with a flag for the paths that take it.
    """
    width = states.shape[1]
    fault = NO_FAULT
    all_registers = registers + _SPARE_REGISTERS
    part = max(min(_WIDEST_PART, _MOST_ELEMENTS // all_registers, width), 1)
    totals = np.zeros((accounts, width))
    memory = np.empty((all_registers, part))
    for first in range(0, width, part):
        found = _execute_part(code, scalars, states, deflators, first, memory, totals)
        fault = found if fault == NO_FAULT else fault
    return totals, fault
