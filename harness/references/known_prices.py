"""Contracts whose prices were computed with no simulation. Each entry says how, and to what accuracy.

An accuracy is the reference's own, and allows nothing for stratprice's error. `accuracy` is the price's and
`statistic_accuracy` each statistic's, in their units. `greek_rel_accuracy` is a share of each Greek.
"""

import json
from pathlib import Path

import numpy as np

from harness.references.differences import Known


def _read(name):
    return json.loads((Path(__file__).with_name("prices") / f"{name}.json").read_text(encoding="utf-8"))


def _with_surfaces(case, surfaces):
    """A model names its surfaces, which are large and shared."""
    if (names := case["model"].get("surface")) is None:
        return case
    surface = surfaces[names] if isinstance(names, str) else [surfaces[name] for name in names]
    return case | {"model": case["model"] | {"surface": surface}}


_stepped = _read("stepped")

STEPPED = {case["name"]: _with_surfaces(case, _stepped["surfaces"]) for case in _stepped["cases"]}
"""Skew and barriers, on one asset and on several."""

PUBLISHED = _read("published")
"""Contracts from the literature, each with the figure that is printed there."""

MARKETS = {case["name"]: case for case in _read("market")}
"""Dividends, quantos, forwards and discount factors."""

PITFALLS = {case["name"]: case for case in _read("pitfalls")}
"""Each breaks an assumption of plain simulation: one way to pay, a certain outcome, a smooth price, no rare part."""

NOTES = {case["name"]: case for case in _read("note")}
"""Autocallables, scripts, double barriers and windows. The few that were simulated say so."""

EXERCISE = {case["name"]: _with_surfaces(case, _stepped["surfaces"]) for case in _read("exercise")}
"""Bermudans and Americans."""

AMERICANS = {case["name"]: case for case in _read("american")}
"""Hard Americans: dividends, two boundaries, a barrier, jumps, and some on which other pricers have failed."""


def greeks_of(case):
    greeks = case.get("greeks", {})
    return {name: Known(value, case["greek_rel_accuracy"] * np.abs(value)) for name, value in greeks.items()}


def request_of(case, loosened=1):
    """With the case's own error goal, or one so many times as wide."""
    parts = {part: case[part] for part in ("valuation_date", "model", "option") if part in case}
    return parts | {"stop": {"abs_error": loosened * case["abs_error"]}, "seed": 1}
