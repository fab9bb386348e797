"""The seeds that are drawn for requests that have none."""

import secrets

SEED_BITS = 52  # JavaScript reads a number of this size exactly.


def new_seed() -> int:
    return secrets.randbits(SEED_BITS)
