"""Random and quasi-random Gaussians. Each is a pure function of a key, a coordinate and a sample number.

So a block can be drawn by any thread, in any order, and again after a restart. Every `out` is (coordinates, samples).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stratprice.kernels.compiler import Floats, float_of, inlined, inner, kernel
from stratprice.kernels.normal import fill_quantiles

u32 = np.uint32
u64 = np.uint64
Words = NDArray[np.uint32]

_GOLDEN = u64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio: the step of SplitMix64's counter.
_GOLDEN_32 = u32(0x9E3779B1)  # A prime near 2³² over that ratio, for a multiplicative hash.
_BITS_OF_ONE = u64(0x3FF0000000000000)  # The float 1.0. With any 52 low bits it lies in [1, 2).
_BELOW_ONE = 1.0 - 2.0**-53  # The greatest float under 1.
_BUFFER = 2048  # Uniforms are turned into Gaussians while they are still in the first-level cache.
# So many of each coordinate's first Sobol points are stored. More make longer vector loops, and take more cache.
_HEAD_BITS = 7
SOBOL_HEAD = 1 << _HEAD_BITS
_PERMUTATION_KEYS = 5  # One for each operation of `fill_latin`'s bijection that takes a key.


@inlined
def _mix(x: Any) -> Any:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    x = (x ^ (x >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> u64(27))) * u64(0x94D049BB133111EB)
    return x ^ (x >> u64(31))


@inlined
def _subkey(key: Any, index: Any) -> Any:
    return _mix(u64(key) + (u64(index) + u64(1)) * _GOLDEN)


@inlined
def _uniform(bits: Any) -> float:
    """The top 52 bits as the middle of a cell of (0, 1): never 0 or 1."""
    return float_of(np.int64((bits >> u64(12)) | _BITS_OF_ONE)) - _BELOW_ONE


@kernel
def fill_uniforms(key: int, first_row: int, first: int, out: Floats) -> None:
    for row in range(out.shape[0]):
        stream = _subkey(key, first_row + row)
        target = out[row]
        for i in range(target.size):
            target[i] = _uniform(_subkey(stream, first + i))


@kernel
def fill_gaussians(key: int, first: int, out: Floats) -> None:
    count, width = out.shape
    rows = max(1, _BUFFER // width)
    uniforms = np.empty((rows, width))
    for row in range(0, count, rows):
        target = out[row : row + rows]
        fill_uniforms(key, row, first, uniforms[: len(target)])
        fill_quantiles(uniforms.reshape(-1), target.reshape(-1))


@kernel
def fill_gaussian_blocks(key: int, first: int, out: Floats) -> None:
    """`out` is (blocks, coordinates, samples)."""
    for block in range(len(out)):
        fill_gaussians(key, first + block * out.shape[2], out[block])


@inlined
def _reverse_bits(x: Any) -> Any:
    x = u32(((x >> u32(1)) & u32(0x55555555)) | ((x & u32(0x55555555)) << u32(1)))
    x = u32(((x >> u32(2)) & u32(0x33333333)) | ((x & u32(0x33333333)) << u32(2)))
    x = u32(((x >> u32(4)) & u32(0x0F0F0F0F)) | ((x & u32(0x0F0F0F0F)) << u32(4)))
    x = u32(((x >> u32(8)) & u32(0x00FF00FF)) | ((x & u32(0x00FF00FF)) << u32(8)))
    return u32((x >> u32(16)) | (x << u32(16)))


@inlined
def _scramble(x: Any, first_key: Any, second_key: Any) -> Any:
    """Owen's nested scramble by hashing (Laine and Karras, 2011; Burley, 2020), on reversed bits.

    Sums and products carry only upwards, so each digit is flipped by a function of the digits before it. The last
    step, a random shift, makes every point exactly uniform.
    """
    x = u32(x + u32(first_key))
    x = u32(x ^ u32(x * u32(u32(first_key >> u64(32)) << u32(1))))
    x = u32(x * u32(u32(second_key) | u32(1)))
    x = u32(x ^ u32(x * u32(0x6C50B47C)))
    x = u32(x + u32(first_key >> u64(16)))
    x = u32(x ^ u32(x * u32(0xB82F1E52)))
    x = u32(x ^ u32(x * u32(0xC7AFE638)))
    return u32(x ^ u32(second_key >> u64(32)))


@inner
def _fill_sobol_uniforms(
    key: int, row: int, generators: Words, head: Words, offset: int, size: int, first: int, out: Floats
) -> None:
    """One coordinate of `fill_sobol`, as uniforms. A point is the xor of the generators that its index's bits pick."""
    done = 0
    scramble, point = divmod(first, size)
    while done < out.size:
        low = (offset + point) & (SOBOL_HEAD - 1)
        count = min(out.size - done, size - point, SOBOL_HEAD - low)
        high = u32(0)  # The part of the point that comes from the index's bits above the head's.
        high_bits = (offset + point) >> _HEAD_BITS
        bit = _HEAD_BITS
        while high_bits:
            high = u32(high ^ (generators[bit] * u32(high_bits & 1)))
            high_bits = high_bits >> 1
            bit += 1
        first_key = _subkey(_subkey(key, scramble), row)
        second_key = _subkey(first_key, 0)
        filler = u32(_subkey(first_key, 1))
        for i in range(u64(count)):
            x = _scramble(u32(head[u64(low) + i] ^ high), first_key, second_key)
            # Digits beyond the 32nd are filled at random, so that the tails are not cut off at six sigma.
            digits = (u64(_reverse_bits(x)) << u64(32)) | u64(u32(u32(x * _GOLDEN_32) + filler))
            out[u64(done) + i] = _uniform(digits)
        done += count
        point += count
        if point == size:
            scramble += 1
            point = 0


@kernel
def fill_sobol(key: int, generators: Words, heads: Words, offset: int, size: int, first: int, out: Floats) -> None:
    """Draw from a list that holds `size` Sobol points, from `offset` on, of each independent scramble in turn.

    `first` is the place in that list of the first sample.

    `generators` is (coordinates, 32): Sobol's direction numbers with their bits reversed. `heads` is the first
    SOBOL_HEAD points that they generate; every later run of so many is these, shifted digit by digit.
    """
    count, width = out.shape
    rows = max(1, _BUFFER // width)
    uniforms = np.empty((rows, width))
    for start in range(0, count, rows):
        target = out[start : start + rows]
        for row in range(start, start + len(target)):
            _fill_sobol_uniforms(key, row, generators[row], heads[row], offset, size, first, uniforms[row - start])
        fill_quantiles(uniforms.reshape(-1), target.reshape(-1))


@kernel
def fill_latin(key: int, size: int, first: int, out: Floats) -> None:
    """Draw the samples from `first` on of one Latin hypercube of `size` points.

    A keyed bijection of the next power of two, repeated until it lands below `size`, stands in for each coordinate's
    permutation, which so takes no memory.
    """
    bits = 2
    while 1 << bits < size:
        bits += 1
    mask = (1 << bits) - 1
    half = (bits + 1) // 2
    width = out.shape[1]
    uniforms = np.empty(width)
    cells = np.empty(width, np.int64)
    pending = np.empty(width, np.int64)
    for row in range(out.shape[0]):
        stream = _subkey(key, row)
        keys = [np.int64(_subkey(~stream, k) >> u64(33)) for k in range(_PERMUTATION_KEYS)]
        flips = keys[0]
        multiplier = keys[1]
        first_offset = keys[2]
        second_offset = keys[3]
        rotation = keys[4] % size
        for i in range(width):
            cells[i] = first + i
            pending[i] = i
        count = width
        while count:
            left = 0
            for i in pending[:count]:  # No branch depends on a cell: it could not be predicted.
                cell = ((cells[i] ^ flips) * (multiplier | 1)) & mask
                cell = (((cell ^ (cell >> half)) + first_offset) * 0x2C1B3C6D) & mask
                cell = (((cell ^ (cell >> half)) + second_offset) * 0x297A2D39) & mask
                cells[i] = cell ^ (cell >> half)
                pending[left] = i
                left += cells[i] >= size
            count = left
        for i in range(width):
            cell = cells[i] + (rotation - size if cells[i] + rotation >= size else rotation)
            uniform = (cell + _uniform(_subkey(stream, first + i))) / size
            uniforms[i] = uniform if uniform < 1.0 else _BELOW_ONE
        fill_quantiles(uniforms, out[row])
