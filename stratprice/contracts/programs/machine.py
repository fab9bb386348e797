"""The one kernel that runs every program: each instruction is a loop over a block of paths."""

import math

import numpy as np

from stratprice.kernels.compiler import Floats, Ints, inner, kernel
from stratprice.kernels.elementary import clamp, exp, log, polynomial

# A flag is 1 or 0. Instructions up to SELECT write a register.
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, LEAST, GREATEST, ABS, EXP, LOG, SQRT, PRICE = range(12)
BELOW, AT_MOST, EQUAL, STEP, MIX, SELECT, PAY, REQUIRE = range(12, 20)

# An operand is its kind + KINDS × its index.
REGISTER, STATE, SCALAR, DEFLATOR, UNUSED = range(5)
KINDS = 8  # A power of two, which divides quickly.

NO_FAULT = -1

# The soft step is the integral from −1 of (315 / 2048) (1 − u²)² (15 − 110 u² + 143 u⁴), here by falling powers of u².
# Its first five moments vanish, so under a smooth density its bias falls as the sixth power of its width.
STEP_KERNEL = tuple(315 / 2048 * term for term in (143, -396, 378, -140, 15))
_STEP_SERIES = tuple(term / power for term, power in zip(STEP_KERNEL, (9, 7, 5, 3, 1), strict=True))

_WIDEST_PART = 512  # Paths at a time: some dozens of registers then stay in the nearest caches.
_MOST_ELEMENTS = 1 << 21  # In all registers together: 16 MB, so a script with very many takes fewer paths at a time.
SPARE_REGISTERS = 3  # One for each operand of an instruction, to be filled with it if it is a scalar.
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
def _step(source: Floats, level: float, width: float, out: Floats) -> None:
    """It is 0 up to a width below the level, and 1 from a width above it."""
    sharpness = 1.0 / width
    for i in range(out.size):
        u = clamp((source[i] - level) * sharpness, -1.0, 1.0)
        out[i] = 0.5 + (u * polynomial(u * u, _STEP_SERIES) if abs(u) < 1.0 else 0.5 * u)


@inner
def _mix(weight: Floats, a: Floats, b: Floats, out: Floats) -> None:
    for i in range(out.size):
        out[i] = b[i] + weight[i] * (a[i] - b[i])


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
def operand_row(
    operand: int,
    slot: int,
    scalars: Floats,
    states: Floats,
    deflators: Floats,
    first: int,
    memory: Floats,
    held: Floats,
) -> Floats:
    """Its values on the paths from `first` on. What all paths share is spread over the slot's spare register.

    `held` says which number fills each of those.
    """
    count = min(memory.shape[1], states.shape[1] - first)
    index = operand // KINDS
    kind = operand % KINDS
    if kind == REGISTER:
        return memory[index, :count]
    if kind == STATE:
        return states[index, first : first + count]
    if kind == DEFLATOR and deflators.shape[1] > 1:
        return deflators[index, first : first + count]
    spare: Floats = memory[len(memory) - SPARE_REGISTERS + slot]
    if kind != UNUSED:
        shared = scalars[index] if kind == SCALAR else deflators[index, 0]
        if shared != held[slot]:
            held[slot] = shared
            spare.fill(shared)
    return spare[:count]


@inner
def execute_part(
    code: Ints, scalars: Floats, states: Floats, deflators: Floats, first: int, memory: Floats, totals: Floats
) -> int:
    """Run all the code on the paths from `first` on, as many as a register holds, and return the first fault."""
    count = min(memory.shape[1], states.shape[1] - first)
    fault = NO_FAULT
    held = np.full(SPARE_REGISTERS, np.nan)

    def operand(number: int, slot: int) -> Floats:
        return operand_row(code[number, 2 + slot], slot, scalars, states, deflators, first, memory, held)

    for number in range(len(code)):
        operation = code[number, 0]
        a = operand(number, 0)
        out = totals[code[number, 1], first : first + count] if operation == PAY else memory[code[number, 1], :count]
        if operation == PRICE:
            _price(a, scalars[code[number, 3] // KINDS], out)
            continue
        if operation == STEP:
            _step(a, scalars[code[number, 3] // KINDS], scalars[code[number, 4] // KINDS], out)
            continue
        b = operand(number, 1)
        if operation == SELECT:
            _select(a, b, operand(number, 2), out)
        elif operation == MIX:
            _mix(a, b, operand(number, 2), out)
        elif operation == PAY:
            _pay(a, b, deflators[code[number, 4] // KINDS], first, out)
        elif operation != REQUIRE:
            _arithmetic(operation, a, b, out)
        elif fault == NO_FAULT and _count_faults(a, b):
            fault = number
    return fault


@inner
def paths_at_a_time(registers: int, paths: int) -> int:
    return max(min(_WIDEST_PART, _MOST_ELEMENTS // registers, paths), 1)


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
    all_registers = registers + SPARE_REGISTERS
    part = paths_at_a_time(all_registers, width)
    totals = np.zeros((accounts, width))
    memory = np.empty((all_registers, part))
    for first in range(0, width, part):
        found = execute_part(code, scalars, states, deflators, first, memory, totals)
        fault = found if fault == NO_FAULT else fault
    return totals, fault
