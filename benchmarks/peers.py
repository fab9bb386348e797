"""CPU time to reach the same true error: stratprice's simulation against QuantLib, QMCPy, FinancePy and ORE.

    python -m benchmarks.peers                      # everything; rewrites the table and plot of docs/peers.md
    python -m benchmarks.peers --side ours --contract asian

Each peer gets a virtual environment in ~/.cache/stratprice-benchmarks. docs/peers.md describes the method.
"""

import argparse
import json
import os
import subprocess
import sys
import venv
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import pages, peer_engines
from harness.references import exact_prices

VERSIONS = {"QuantLib": "1.44", "QMCPy": "2.4", "FinancePy": "1.1.2", "ORE": "1.8.17.0"}
PYPI_NAMES = {"ORE": "open-source-risk-engine"}
PEER_LADDER = {"first": 2**11, "seeds": 20, "seconds": 135}
OUR_LADDER = {"first": 2**8, "seeds": 60, "seconds": 25}

SPOTS, VOLATILITIES = np.linspace(20, 60, 40).tolist(), np.linspace(0.1, 0.4, 40).tolist()
CALL = {"put_call": "call", "maturity": 1}
HESTON = {"spot": 100, "rate": 0.095, "v0": 0.04, "kappa": 2, "theta": 0.01, "sigma": 0.2, "rho": -0.5}
WEEKLY_BARRIER = {"type": "up_and_out", "level": 120, "monitoring": 52}
NOTE_PRICES = Path(__file__).parent.parent / "harness/references/prices/note.json"
NOTES = {case["name"]: case for case in json.loads(NOTE_PRICES.read_text(encoding="utf-8"))}
REQUESTS = {
    "asian": {
        "model": {"type": "black_scholes", "spot": 50, "volatility": 0.3, "rate": 0.05},
        "option": {"type": "asian", "strike": 50, "fixings": 64, **CALL},
    },
    "basket": {
        "model": {"type": "black_scholes", "spot": SPOTS, "volatility": VOLATILITIES, "rate": 0.05, "correlation": 0.5},
        "option": {"type": "european", "strike": 40, **CALL},
    },
    "heston": {
        "model": {"type": "heston", "time_steps": 50, **HESTON},
        "option": {"type": "asian", "strike": 100, "fixings": 50, **CALL},
    },
    "barrier": {
        "model": {"type": "black_scholes", "spot": 100, "volatility": 0.2, "rate": 0.03},
        "option": {"type": "european", "strike": 100, "barrier": WEEKLY_BARRIER, **CALL},
    },
    "phoenix": {part: NOTES["worst-of-two-phoenix"][part] for part in ("model", "option")},
    "snowball": {part: NOTES["snowball-daily-knock-in"][part] for part in ("model", "option")},
}
EXACT = {
    "asian": lambda: exact_prices.asian_call(50, 50, 0.3, 0.05, 64),
    "basket": lambda: exact_prices.basket_call(SPOTS, 40, VOLATILITIES, 0.05, 0.5),
    "barrier": lambda: exact_prices.up_and_out_call(100, 100, 120, 0.2, 0.03, 52),
    "snowball": lambda: NOTES["snowball-daily-knock-in"]["price"],
}
TITLES = {
    "asian": "Asian, 64 dates",
    "basket": "Basket of 40",
    "heston": "Heston Asian, 50 dates",
    "barrier": "Up-and-out call, 52 dates",
    "phoenix": "Worst-of-two phoenix",
    "snowball": "Snowball, daily knock-in",
}


class Race(NamedTuple):
    contract: str
    error: float
    package: str
    settings: str
    engine: str
    target: int


RACES = [
    Race("asian", 2e-5, "QuantLib", "Sobol, bridge, control variate", "quantlib_asian", 100),
    Race("asian", 2e-5, "QMCPy", "Sobol, PCA", "qmcpy_asian", 100),
    Race("asian", 2e-5, "QMCPy", "Sobol, PCA, control variate", "qmcpy_asian_with_control", 100),
    Race("asian", 1e-4, "FinancePy", "antithetic, control variate", "financepy_asian", 100),
    Race("basket", 1e-4, "QuantLib", "Sobol", "quantlib_basket", 100),
    Race("heston", 2e-4, "QuantLib", "Sobol, control variate", "quantlib_heston", 10),
    Race("barrier", 1e-3, "QuantLib", "Sobol, bridge", "quantlib_barrier", 10),
    Race("phoenix", 5e-3, "ORE", "scrambled Sobol, bridge", "ore_phoenix", 10),
    Race("snowball", 5e-3, "ORE", "scrambled Sobol, bridge", "ore_snowball", 30),
]


@cache
def exact_price(contract):
    return EXACT[contract]() if contract in EXACT else None


def peer_python(package):
    """The interpreter of the package's own environment, which is made on first use."""
    folder = pages.CACHE / package.lower()
    python = folder / "bin" / "python"
    if not python.exists():
        venv.create(folder, with_pip=True)
    release = f"{PYPI_NAMES.get(package, package)}=={VERSIONS[package]}"
    subprocess.run([python, "-m", "pip", "-qq", "install", release, "numpy"], check=True)
    return python


def measure_peer(race):
    task = {"engine": race.engine, "request": REQUESTS[race.contract], "goal": race.error, **PEER_LADDER}
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
    done = subprocess.run(
        [peer_python(race.package), "-W", "ignore", peer_engines.__file__],
        input=json.dumps({**task, "truth": exact_price(race.contract)}),
        env=os.environ | one_thread,
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return json.loads(done.stdout.splitlines()[-1])


def our_engine(request, samples, seed):
    """Everything that a job costs a warm worker's core: validation, set-up, pilots and sampling."""
    from stratprice.tasks.price import Pricing
    from stratprice.tasks.request import parse_request

    run = Pricing(parse_request({**request, "stop": {"max_samples": samples}, "seed": seed}), threads=lambda: 1)
    while run.step():
        pass
    return run.result().price


def measure_ours(contract):
    request = REQUESTS[contract]
    # Where there is no exact price, one long run finds our scheme's limit, to a small part of the timed error.
    truth = exact_price(contract) or our_engine(request, 2**23, 0)
    goal = min(race.error for race in RACES if race.contract == contract) / 5  # Some way past it, for the plot.
    return peer_engines.climb(our_engine, request, truth=truth, goal=goal, **OUR_LADDER)


def duration(seconds, extrapolated):
    text = (
        f"{seconds:.2g} s" if 1 <= seconds < 10 else f"{seconds:.0f} s" if seconds >= 1 else f"{seconds * 1e3:.3g} ms"
    )
    return text + " (extrapolated)" * extrapolated


def race_row(race, ladders):
    theirs = peer_engines.seconds_to_reach(ladders[race.engine], race.error)
    ours = peer_engines.seconds_to_reach(ladders[race.contract], race.error)
    ratio = theirs[0] / ours[0]
    return [
        TITLES[race.contract],
        np.format_float_scientific(race.error, trim="-", exp_digits=1),
        f"{race.package} {VERSIONS[race.package]}: {race.settings}",
        duration(*theirs),
        duration(*ours),
        f"**{float(f'{ratio:.2g}'):,g}×**",
        f"{race.target}×",
    ]


def plot(ladders):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 10), layout="constrained")
    for axes, contract in zip(figure.subplots(3, 2).flat, REQUESTS, strict=True):
        races = [race for race in RACES if race.contract == contract]
        lines = {"stratprice": contract} | {f"{race.package}: {race.settings}": race.engine for race in races}
        for label, name in lines.items():
            axes.loglog(*([rung[key] for rung in ladders[name]] for key in ("seconds", "error")), "o-", label=label)
        for error in {race.error for race in races}:
            axes.axhline(error, color="grey", linestyle=":")
        axes.set(title=TITLES[contract], xlabel="CPU seconds", ylabel="root-mean-square error")
        axes.set_ylim(top=axes.get_ylim()[1] * 2 ** len(lines))  # Room for the legend.
        axes.legend(fontsize="small", loc="upper right")
    (pages.DOCS / "images").mkdir(exist_ok=True)
    figure.savefig(pages.DOCS / "images" / "peers.png", dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--side", choices=["ours", "peers", "neither"], help="measure only this; reuse the rest")
    parser.add_argument("--contract", choices=REQUESTS, help="measure only this contract")
    arguments = parser.parse_args()
    contracts = [arguments.contract] if arguments.contract else list(REQUESTS)

    ladders, work = pages.Measurements("peers"), []
    if arguments.side in (None, "peers"):
        work += [(race.engine, measure_peer, race) for race in RACES if race.contract in contracts]
    if arguments.side in (None, "ours"):
        work += [(contract, measure_ours, contract) for contract in contracts]
    for name, measure, subject in work:
        print(name, file=sys.stderr, flush=True)
        with threadpool_limits(1):
            ladders[name] = measure(subject)

    rows = [race_row(race, ladders) for race in RACES if {race.engine, race.contract} <= ladders.keys()]
    table = pages.table(["Contract", "Error", "Peer", "Peer's time", "Our time", "Faster by", "Target"], rows)
    print(table)
    if len(rows) == len(RACES):
        pages.fill("peers.md", "results", table)
        plot(ladders)


if __name__ == "__main__":
    main()
