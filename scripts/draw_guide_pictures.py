"""Draw the guide's pictures. Each starts from the objects that the examples on its page leave behind.

python -m scripts.draw_guide_pictures
"""

import contextlib
import io
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter
from PIL import Image

import stratprice as sp
from harness.manual import ROOT, blocks

PICTURES = ROOT / "docs/pictures"
WIDE, NARROW = (9, 3.2), (6.4, 3.4)  # Inches, for two panels and for one.
DOTS_PER_INCH = 100
COLOURS = 64  # Enough for smooth lines, in a third of the bytes.
POINT = 0.01  # Of volatility.
STYLE = {"axes.spines.top": False, "axes.spines.right": False, "axes.titlesize": 11, "legend.frameon": False}


def run_page(name):
    """The names that the page's Python defines."""
    namespace = {}
    with contextlib.chdir(ROOT), contextlib.redirect_stdout(io.StringIO()):
        for example in blocks(ROOT / "docs/guide" / name, "python"):
            exec(example, namespace)
    return SimpleNamespace(**namespace)


def in_per_cent(axis):
    axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5]))  # No tick at 2.5%, which would be rounded.
    axis.set_major_formatter(PercentFormatter(1, decimals=0))


def note():
    page = run_page("term-sheet-to-coupon.md")
    figure, (calls, coupons) = plt.subplots(1, 2, figsize=WIDE)

    chances = page.result.statistics["call_probabilities"].value
    calls.bar(range(1, len(chances) + 1), chances)
    calls.set(title="Chance of early redemption", xlabel="quarter")
    in_per_cent(calls.yaxis)

    levels = np.linspace(0.5, 0.7, 5)
    notes = [page.note.replace(knock_in=page.note.knock_in.replace(level=level)) for level in levels]
    solutions = [sp.price(page.request.replace(option=own, solve=page.solve)).solution for own in notes]
    coupons.plot(levels, [4 * solution.value for solution in solutions], "o-")
    coupons.set(title="Yearly coupon at a price of 98.5", xlabel="knock-in level")
    in_per_cent(coupons.xaxis)
    in_per_cent(coupons.yaxis)
    return figure


def smiles():
    page = run_page("market-from-quotes.md")
    figure, axes = plt.subplots(figsize=NARROW)
    for tenor, smile in zip(page.quotes.times, page.fit.quotes[0].smiles, strict=True):
        (line,) = axes.plot(smile.strikes, smile.fitted, label=tenor)
        axes.plot(smile.strikes, smile.volatilities, "o", color=line.get_color(), fillstyle="none")
    axes.set(title="Quotes (circles) and the fitted model (lines)", xlabel="strike", ylabel="implied volatility")
    in_per_cent(axes.yaxis)
    axes.legend(title="expiry")
    return figure


def vega():
    page = run_page("book-to-risk.md")
    table = page.acme.pivot_table(index="time", columns="strike", values="value", aggfunc="sum") * POINT
    most = table.abs().max(axis=None)
    figure, axes = plt.subplots(figsize=NARROW)
    axes.imshow(table, cmap="RdBu", vmin=-2 * most, vmax=2 * most, aspect="auto")  # Pale, so that figures show.
    for (row, column), value in np.ndenumerate(table):
        axes.text(column, row, "" if np.isnan(value) else round(value), ha="center", va="center")
    axes.set_xticks(range(table.shape[1]), [f"{strike:g}" for strike in table.columns])
    axes.set_yticks(range(table.shape[0]), [f"{years:.2f}" for years in table.index])
    axes.set(title="ACME: change in value for one point of each quote", xlabel="strike", ylabel="years to expiry")
    return figure


def forward_volatility(page, model, start, moneyness):
    """The implied volatility of a put that is struck at `start`, at this fraction of that day's price."""
    life = 0.5
    underlying = page.market.underlyings["ACME"]
    code = f"pay(max({moneyness} - spot({start + life}) / spot({start}), 0), {start + life})"
    request = sp.Request(market=page.market, model=model, option=sp.Script(code=code), stop={"abs_error": 2e-5}, seed=1)
    price_at_start = sp.price(request).price * np.exp(page.market.rate * start)
    flat = sp.BlackScholes(spot=1, volatility=0.2, rate=page.market.rate, dividend_yield=underlying.dividend_yield)
    put = sp.European(put_call="put", strike=moneyness, maturity=life)
    solve = sp.Solve(for_="volatility", price=price_at_start)
    return sp.price(sp.Request(model=flat, option=put, solve=solve)).solution.value


def draw_model_prices(axes, comparison):
    trials = [trial for trial in comparison.trials if trial.result]
    for row, trial in enumerate(trials):
        axes.plot(trial.price, row, "ko", fillstyle="full" if trial.fits_quotes else "none")
    axes.axvspan(comparison.fitting_spread.low, comparison.fitting_spread.high, color="0.93")
    axes.set_yticks(range(len(trials)), [trial.name for trial in trials])
    axes.invert_yaxis()
    axes.set(title="Price (full dots fit the quotes)", xlabel="price of the put spread")


def forward_smiles():
    page = run_page("choosing-a-model.md")
    half_mixed = {"type": "local_stochastic_volatility", "mixing": 0.5}
    strikes = [0.8, 0.85, 0.9, 0.95, 1.0, 1.05, 1.1, 1.15, 1.2]
    curves = [
        ("today", "heston", 0, "k:"),
        ("in a year: local volatility", "local_volatility", 1, "C0-"),
        ("in a year: mixing 0.5", half_mixed, 1, "C2-"),
        ("in a year: Heston", "heston", 1, "C1-"),
    ]
    figure, (prices, axes) = plt.subplots(1, 2, figsize=WIDE, width_ratios=(2, 3))
    draw_model_prices(prices, page.comparison)
    for label, model, start, style in curves:
        axes.plot(strikes, [forward_volatility(page, model, start, strike) for strike in strikes], style, label=label)
    axes.set(
        title="The six-month smile", xlabel="strike, as a share of the starting price", ylabel="implied volatility"
    )
    in_per_cent(axes.xaxis)
    in_per_cent(axes.yaxis)
    axes.legend()
    return figure


def stratification():
    iterations = run_page("adaptive-stratification.md").iterations
    figure, (directions, variances) = plt.subplots(1, 2, figsize=WIDE)

    for number in (1, 3, len(iterations)):
        (direction,) = iterations[number - 1].directions
        directions.plot(range(1, len(direction) + 1), direction, label=f"iteration {number}")
    directions.set(title="The direction", xlabel="draw", ylabel="weight")
    directions.legend()

    variances.axhline(iterations[-1].plain_variance, color="k", linestyle=":", label="plain Monte Carlo")
    variances.semilogy([own.iteration for own in iterations], [own.variance for own in iterations], label="stratified")
    variances.set(title="Variance per sample", xlabel="iteration")
    variances.legend(loc="center right")
    return figure


def main():
    plt.switch_backend("agg")
    plt.rcParams.update(STYLE)
    for draw in (note, smiles, vega, forward_smiles, stratification):
        figure = draw()
        figure.tight_layout()
        drawn = io.BytesIO()
        figure.savefig(drawn, dpi=DOTS_PER_INCH)
        path = PICTURES / f"{draw.__name__.replace('_', '-')}.png"
        Image.open(drawn).convert("RGB").quantize(COLOURS, Image.Quantize.FASTOCTREE).save(path, optimize=True)


if __name__ == "__main__":
    main()
