"""What a fit tells of one asset's quotes: its errors, what it left out, and the warnings that they call for."""

from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from stratprice.calibration.arbitrage import arbitrages
from stratprice.calibration.fitter import Fitter
from stratprice.calibration.quotes import Move, Quotes
from stratprice.calibration.smiles import Smile
from stratprice.kernels.compiler import Floats
from stratprice.market.chain import Chain, Reason, counted
from stratprice.spec import limits
from stratprice.spec.results import CLOSE_MOST, CLOSE_RMS, FittedQuotes, FittedSmile
from stratprice.spec.schema import BASIS_POINTS

# Errors in volatility beyond which a fit is poor.
_POOR_LEVERAGE = 0.001  # It should add nothing, and its own grids leave a basis point or two.
_MOST_NAMED = 20  # Quotes in one warning, which must stay short enough to read.
_FAULTS = (Reason.CROSSED, Reason.UNDER_INTRINSIC, Reason.TOO_DEAR, Reason.STALE)  # The others are in any sound chain.
_USUAL_FAULTS = 0.01  # Of a chain's rows. So many are caught in mid-change by any snapshot.
_NOTABLE_GAP = 0.01  # In a forward, in deviations. It sets a call's and a put's volatility 2.5% of themselves apart.
_NOTABLE_YIELD = 5e-3  # A smaller one may be a cost of borrowing, and makes no call worth exercising.


class Report(BaseModel):
    model_config = ConfigDict(frozen=True)

    warnings: dict[str, str] = {}
    """Messages by their codes."""
    quotes: FittedQuotes = FittedQuotes(smiles=[], left_out={})
    errors: list[Any] = []
    """Shaped like the quotes."""
    count: int = 0
    """Of the quotes that have an error."""
    squared_errors: float = 0.0
    max_error: float = 0.0
    of_leverage: list[list[float]] | None = None
    """For each smile, the leverage's part in its fitted volatilities."""

    def solved_volatilities(self) -> list[Floats]:
        """Those of the fitter's own solution."""
        fitted = [np.array(smile.fitted) for smile in self.quotes.smiles]
        return fitted if self.of_leverage is None else list(map(np.subtract, fitted, self.of_leverage))


def report_of(fitter: Fitter, solved: list[Floats], of_leverage: list[Floats] | None, is_from_parity: bool) -> Report:
    quotes = fitter.quotes
    volatilities = solved if of_leverage is None else list(map(np.add, solved, of_leverage))
    errors = _errors(quotes, volatilities)
    by_place = np.full(len(quotes.form.strikes(quotes.carry)), None)
    by_place[np.concatenate([smile.places for smile in quotes.smiles])] = errors.tolist()
    poor_fits = [_poor_fit(fitter, volatilities), _poor_leverage(fitter, of_leverage) if of_leverage else None]
    if reason := fitter.looseness():
        poor_fits.append(f"{reason}, so other parameters fit as well: give some of them, or more quotes")
    warnings = {
        "quotes_left_out": _left_out(quotes),
        "forwards": _dated_dividends(quotes) if is_from_parity else _against_parity(quotes),
        "arbitrage": _arbitrage(quotes),
        "poor_fit": "; ".join(filter(None, poor_fits)),
    }
    return Report(
        warnings={code: message for code, message in warnings.items() if message},
        quotes=FittedQuotes(smiles=list(map(_shown, quotes.smiles, volatilities)), left_out=quotes.left_out),
        errors=quotes.form.shaped(by_place.tolist()),
        count=len(errors),
        squared_errors=float(errors @ errors),
        max_error=float(np.abs(errors).max()),
        of_leverage=of_leverage and [own.tolist() for own in of_leverage],
    )


def scenario_report_of(fitter: Fitter, volatilities: list[Floats], move: Move) -> Report:
    """Quotes that keep their strikes while the spot moves may come to hold arbitrage, which no model follows."""
    poor = _poor_fit(fitter, volatilities) if move.spot != 1 else None
    return Report(warnings={"poor_fit": f"with the spot moved by {move.spot - 1:+.3%}, {poor}"} if poor else {})


def _errors(quotes: Quotes, volatilities: list[Floats]) -> Floats:
    return np.concatenate([smile.errors(fitted) for smile, fitted in zip(quotes.smiles, volatilities, strict=True)])


def _shown(smile: Smile, fitted: Floats) -> FittedSmile:
    has_spreads = smile.spreads.any()
    return FittedSmile(
        time=smile.time,
        forward=smile.forward,
        places=smile.places.tolist(),
        strikes=smile.strikes.tolist(),
        volatilities=smile.volatilities.tolist(),
        bids=smile.bids.tolist() if has_spreads else None,
        asks=smile.asks.tolist() if has_spreads else None,
        fitted=fitted.tolist(),
    )


def _name(quotes: Quotes, smile: Smile, index: int) -> str:
    return f"{quotes.form.name(int(smile.places[index]))} (time {smile.time:.4g}, strike {smile.strikes[index]:g})"


def _abridged(names: list[str]) -> str:
    rest = f"; and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return "; ".join(names[:_MOST_NAMED]) + rest


def _poor_fit(fitter: Fitter, volatilities: list[Floats]) -> str | None:
    sizes = np.abs(_errors(fitter.quotes, volatilities))
    rms = float(np.sqrt(np.mean(sizes**2)))
    if rms <= CLOSE_RMS and sizes.max() <= CLOSE_MOST:
        return None
    worst = [(smile, index) for smile in fitter.smiles for index in range(len(smile.places))][np.argmax(sizes)]
    missed = f"{BASIS_POINTS * rms:.0f} basis points of volatility"
    missed += f", and {_name(fitter.quotes, *worst)} by {BASIS_POINTS * sizes.max():.0f}"
    return f"the fit misses the quotes by a root mean square of {missed}: {fitter.remedy}"


def _poor_leverage(fitter: Fitter, errors: list[Floats]) -> str | None:
    if (most := float(np.abs(np.concatenate(errors)).max())) <= _POOR_LEVERAGE:
        return None
    missed = f"the leverage misses the surface's own prices by up to {BASIS_POINTS * most:.0f} basis points"
    if fitter.rate is None:
        return f"{missed}: lower `mixing` or `sigma`"
    return f"{missed}, as where the short rate alone gives more variance than the quotes have: lower its volatility"


def _arbitrage(quotes: Quotes) -> str | None:
    names = [f"{_name(quotes, smile, index)} in a {spread}" for smile, index, spread in arbitrages(quotes.smiles)]
    lead = "some quotes are dearer than their neighbours allow, so the fit only comes near them; check"
    return f"{lead} {_abridged(names)}" if names else None


def _left_out(quotes: Quotes) -> str | None:
    """Any chain has quotes of no use. It matters when many are wrong, or when a whole expiry is lost."""
    chain = quotes.form
    if not isinstance(chain, Chain):
        return None
    faults = {reason: places for reason, places in quotes.left_out.items() if reason in _FAULTS}
    names = [f"{chain.name(place)} is {reason}" for reason, places in faults.items() for place in places]
    clauses = []
    if len(names) > _USUAL_FAULTS * len(chain.times):
        clauses.append(f"the fit leaves out quotes that are wrong ({counted(faults)}): {_abridged(names)}")
    listed = chain.times[chain.times >= limits.SHORTEST_EXPIRY]
    if lost := [f"{time:.4g}" for time in np.setdiff1d(listed, [smile.time for smile in quotes.smiles])]:
        clauses.append(f"no quote can be used at time {_abridged(lost)}")
    return "; ".join([*clauses, "calibration.quotes has each row that is left out, and why"]) if clauses else None


def _against_parity(quotes: Quotes) -> str | None:
    """Where the given carry and the chain's own prices disagree on a forward."""
    smiles = {smile.time: smile for smile in quotes.smiles}
    gaps = [
        (abs(own.value / smile.forward - 1) / smile.central_deviation, own, smile.forward)
        for own in quotes.parity
        if (smile := smiles.get(own.time)) and abs(own.value - smile.forward) > own.doubt
    ]
    if not gaps or max(gaps)[0] < _NOTABLE_GAP:
        return None
    _, implied, given = max(gaps)
    found = f"calls and puts imply a forward of {implied.value:.6g} at time {implied.time:.4g}"
    remedy = "check the spot, the rate and `exercise`, or give no yield, dividends or forwards, to take the chain's"
    return f"{found}, where the market's figures give {given:.6g}; {remedy}"


def _dated_dividends(quotes: Quotes) -> str | None:
    """Parity cannot tell when a dividend falls, and the premium of an American call depends on that."""
    last = quotes.smiles[-1]
    (discount,) = quotes.carry.discounts(np.array([last.time]))
    implied_yield = float(np.log(quotes.carry.spot / (discount * last.forward))) / last.time
    if not (isinstance(quotes.form, Chain) and quotes.form.is_american and implied_yield > _NOTABLE_YIELD):
        return None
    found = f"the chain's Americans imply a yield of {implied_yield:.2%}, which is taken to be paid continuously"
    return (
        f"{found}; if the asset pays dividends on dates, give `dividends`, since calls are exercised just before them"
    )
