"""The random choices behind one request."""

import numpy as np

DAY = 1 / 365


def rounded(value, digits=4):
    """To significant digits, so that a request reads as if it had been typed."""
    return float(f"{value:.{digits}g}")


class Dice:
    """An ordinary request is what a desk would send. The rest are awkward, each in a few ways."""

    def __init__(self, seed, number):
        self._rng = np.random.default_rng([seed, number])
        self.number = number
        self.ordinary = self.chance(0.5)

    def chance(self, probability):
        return bool(self._rng.random() < probability)

    def awkward(self, probability):
        """Never for an ordinary request."""
        return not self.ordinary and self.chance(probability)

    def between(self, low, high):
        return rounded(self._rng.uniform(low, high))

    def log_between(self, low, high):
        return rounded(np.exp(self._rng.uniform(np.log(low), np.log(high))))

    def whole(self, low, high):
        return int(self._rng.integers(low, high, endpoint=True))

    def one_of(self, *choices):
        return choices[self.whole(0, len(choices) - 1)]

    def some_of(self, choices, count):
        """In a random order, and all of them if there are too few."""
        return [choices[index] for index in self._rng.permutation(len(choices))[:count]]

    def weighted(self, weights):
        """A key, with a chance in proportion to its value."""
        shares = np.array(list(weights.values()), float)
        return list(weights)[self._rng.choice(len(shares), p=shares / shares.sum())]

    def perhaps(self, probability, **fields):
        """The fields, or none of them."""
        return fields if self.chance(probability) else {}

    def sign(self):
        return self.one_of(-1, 1)
