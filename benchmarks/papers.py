"""Rerun the papers' tables, and write docs/papers.md with each printed variance beside ours.

    python -m benchmarks.papers                        # every table
    python -m benchmarks.papers --only 'etore:1 .*opt' # the figures whose names match; the rest are reused

The printed figures are in printed_figures.json. docs/papers.md describes the method.
"""

import argparse
import json
import re
from pathlib import Path
from statistics import fmean

import numpy as np

import stratprice
from benchmarks import pages, paper_contracts, paper_rerun

TABLES = json.loads(Path(__file__).with_name("printed_figures.json").read_text(encoding="utf-8"))
TOLERATED, NOISE = 1.3, 1.15
PAPERS = {"etore": "Etoré et al.", "jourdain": "Jourdain, Lapeyre and Sabino", "lapeyre": "Lapeyre and Lelong"}
DIRECTIONS = {
    "GHS": "ghs",
    "LA": "linear_approximation",
    "LT": "linear_transformation",
    "PCA": "path_eigenvector",
    "learnt": "adaptive",
    "reg": "regression",
    "ν*": "large_deviation",
}


def late_variance(iterations, _):
    """The mean over the last quarter of the iterations, when allocations and directions have settled."""
    return fmean(iteration.variance for iteration in iterations[len(iterations) * 3 // 4 :])


def sampling_variance(iterations, _):
    """The mean over the iterations that follow the learning."""
    return fmean(iteration.variance for iteration in iterations if iteration.phase == "sampling")


def spread_variance(iterations, _):
    """From the spread of all the hypercubes, as the last iteration reports it."""
    return iterations[-1].variance


def run_variance(_, result):
    """Of the whole run, learning included."""
    return result.variance_per_sample


def plain(samples_per_iteration):
    return {"type": "monte_carlo", "samples_per_iteration": samples_per_iteration}, 20, sampling_variance


def latin(rotation, samples_per_iteration, hypercubes):
    method = {"type": "latin_hypercube", "rotation": DIRECTIONS.get(rotation, "none")}
    return method | {"samples_per_iteration": samples_per_iteration}, hypercubes, spread_variance


def etore_column(column, request):
    """A column's method, its number of iterations, and how its variance is read."""
    first, _, second = column.partition(" ")
    if first == "MC":
        return plain(20_000)
    if first == "Latin":
        # The paper's size matters only where a rotation has left little but the tails of the first coordinate.
        small = not second or request["model"]["type"] == "heston"
        return latin(second, 4_000, 200) if small else latin(second, 20_000, 100)
    if first == "AdaptStr":
        return {"type": "adaptive_stratification"}, 100, late_variance
    direction = DIRECTIONS.get(first) or paper_contracts.guessed_direction(request)
    method = {"type": "stratified", "directions": [direction], "strata": 100, "samples_per_iteration": 20_000}
    if second == "prop":
        return method | {"allocation": "proportional"}, 30, sampling_variance
    return method | {"allocation": "adaptive"}, 30, late_variance


def jourdain_column(column, _):
    first, _, second = column.partition(" ")
    if first == "MC":
        return plain(20_000)
    if first == "Latin":
        return latin(second, 5_000, 150)
    directions = [DIRECTIONS[name] for name in first.split("+")]
    method = {"type": "stratified", "directions": directions, "strata": 1000 if len(directions) == 1 else 32}
    if second == "const":
        return method | {"allocation": "equal", "samples_per_iteration": 100_000}, 3, sampling_variance
    return method | {"allocation": "adaptive", "samples_per_iteration": 100_000}, 8, late_variance


def lapeyre_column(column, _):
    if column == "MC":
        return plain(20_000)
    two_stage = "two-stage" in column
    method = {
        "type": "adaptive_importance_sampling",
        "gradient": "u2",
        "averaging": "averaged" in column,
        "reduced": "reduced" in column,
        "two_stage": two_stage,
        "samples_per_iteration": 10_000,
    }
    return (method, 20, late_variance) if two_stage else (method, 10, run_variance)


COLUMNS = {"etore": etore_column, "jourdain": jourdain_column, "lapeyre": lapeyre_column}


def contract(table, keys):
    numbers = [value for name, value in keys.items() if name != "drift"]
    return getattr(paper_contracts, table["contract"])(*numbers)


def measure(table, keys, column, printed):
    """Our figure for one cell of a table, and the rerun's where ours is worse than the printed one."""
    request = contract(table, keys)
    if column == "price":
        return stratprice.price(request | {"stop": {"max_samples": 2**17}, "seed": 1}).price, None
    method, count, read = COLUMNS[table["paper"]](column, request)
    if keys.get("drift") == "ν*":
        method["drift"] = "large_deviation"

    def variance(seed, iterations):
        run = stratprice.iterate(request | {"method": method, "stop": {"max_iterations": iterations}, "seed": seed})
        return read(list(run), run.result())

    ours = variance(1, count)
    if ours <= TOLERATED * printed:
        return ours, None
    independent = rerun(table, keys, column)
    # A variance is itself noisy, so one that the rerun does not bear out is measured for longer. That run stands,
    # whichever way it falls. A whole run's variance depends on its length, and is left alone.
    if ours > NOISE * (independent or 0) and read is not run_variance:
        ours = variance(2, 4 * count)
    return ours, independent


def rerun(table, keys, column):
    """What the paper's own method gives when it is written afresh; None where it has not been."""
    names, _, allocation = column.partition(" ")
    if column == "Latin" and keys["drift"] == "0":
        return paper_rerun.latin_variance(contract(table, keys))
    if table["paper"] != "jourdain" or allocation not in ("const", "opt"):
        return None
    return paper_rerun.stratified_variances(contract(table, keys), names.split("+"))[allocation]


def rows(table):
    """Each row's keys, and its printed figures by column."""
    for row in table["rows"]:
        keys = dict(zip(table["keys"], row, strict=False))
        yield keys, dict(zip(table["columns"], row[len(keys) :], strict=True))


def row_name(keys):
    return ", ".join(f"{name} {value}" for name, value in keys.items()).replace("*", r"\*")


def figure_name(table, keys, column):
    return f"{table['paper']}:{table['table']} {row_name(keys)}: {column}"


def number(value, digits=3):
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def cell(printed, found):
    if printed is None:
        return ""
    ours = number(found["ours"], 4 if printed >= 10 else 3)
    if found["ours"] > TOLERATED * printed:
        ours = f"**{ours}**" + (f" ({number(found['rerun'])})" if found["rerun"] else "")
    return f"{number(printed, 5)} → {ours}"


def page_table(table, figures):
    """A table with more columns than rows is turned on its side."""
    lines = [["", *(column.replace("*", r"\*") for column in table["columns"])]]
    for keys, printed in rows(table):
        found = (figures.get(figure_name(table, keys, column)) for column in printed)
        lines.append([row_name(keys), *map(cell, printed.values(), found)])
    header, *body = map(list, zip(*lines, strict=True)) if len(lines[0]) > len(lines) else lines
    return f"### Table {table['table']}: {table['title']}\n\n{pages.table(header, body)}"


def summary_row(paper, figures):
    found = [each for name, each in figures.items() if name.startswith(paper) and not name.endswith("price")]
    ratios = np.array([each["ours"] / each["printed"] for each in found])
    worse = [each for each, ratio in zip(found, ratios, strict=True) if ratio > TOLERATED]
    confirmed = sum(each["ours"] <= NOISE * (each["rerun"] or 0) for each in worse)
    counts = [len(found), np.sum(ratios < 1 / TOLERATED), len(worse), confirmed]
    return [PAPERS[paper], *map(str, counts), f"{np.median(ratios):.2f}"]


def write_page(figures):
    header = ["Paper", "Variances", "Over 1.3× better", "Over 1.3× worse", "Of these, at most 1.15× the rerun"]
    summary = pages.table([*header, "Median of ours / printed"], [summary_row(paper, figures) for paper in PAPERS])
    pages.fill("papers.md", "summary", summary)
    for paper in PAPERS:
        tables = [page_table(table, figures) for table in TABLES if table["paper"] == paper]
        pages.fill("papers.md", paper, "\n\n".join(tables))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", default="", metavar="REGEX", help="measure only the figures whose names match")
    pattern, figures, complete = parser.parse_args().only, pages.Measurements("papers"), True
    for table in TABLES:
        for keys, row in rows(table):
            for column, printed in row.items():
                name = figure_name(table, keys, column)
                if printed is not None and re.search(pattern, name):
                    ours, independent = measure(table, keys, column, printed)
                    figures[name] = {"printed": printed, "ours": ours, "rerun": independent}
                    print(f"{name}: {cell(printed, figures[name])}", flush=True)
                complete &= printed is None or name in figures
    if complete:
        write_page(figures)


if __name__ == "__main__":
    main()
