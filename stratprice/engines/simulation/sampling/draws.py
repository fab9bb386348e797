"""Blocks of keyed draws. A draw is a function of its key and its sample's number."""

import numpy as np

from stratprice.kernels import draws
from stratprice.kernels.compiler import Floats


def gaussians(key: int, dimension: int, first: int, count: int) -> Floats:
    """(dimension, count): the stream's samples from `first` on."""
    block = np.empty((dimension, count))
    draws.fill_gaussians(key, first, block)
    return block


def uniforms(key: int, dimension: int, count: int) -> Floats:
    block = np.empty((dimension, count))
    draws.fill_uniforms(key, 0, 0, block)
    return block
