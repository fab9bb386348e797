"""Feed mangled scripts to the parser: python -m benchmarks.fuzz_scripts [--minutes 10] [--seed 1]

Each must be accepted, or refused at its code with a line and a column. Anything else is printed, with exit code 1.
"""

import argparse
import random
import sys
import time
from collections import Counter

from harness.random_scripts import TERMS, mangled
from harness.requests import black_scholes
from stratprice import RequestError
from stratprice.tasks.request import parse_request

PAIR = black_scholes(spot=[100, 90], correlation=0.3)


def outcome(code):
    try:
        parse_request({"model": PAIR, "option": {"type": "script", "code": code, **TERMS}})
    except RequestError as error:
        if all(found.pointer == "/option/code" and found.detail.startswith("line ") for found in error.errors):
            return "refused"
        print(f"{error}: {code!r}", flush=True)
    except Exception as error:  # A finding, which must not end the search.
        print(f"{error!r}: {code!r}", flush=True)
    else:
        return "accepted"
    return "faults"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    rng, counts, end = random.Random(arguments.seed), Counter(faults=0), time.monotonic() + 60 * arguments.minutes
    while time.monotonic() < end:
        counts[outcome(mangled(rng, rng.getrandbits(32)))] += 1
    print(", ".join(f"{count:,} {name}" for name, count in counts.most_common()))
    return counts["faults"] > 0


if __name__ == "__main__":
    sys.exit(main())
