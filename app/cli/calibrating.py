"""`stratprice calibrate`: fit a model to its quotes, print the errors and write the fitted model."""

import json
import math
import sys
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np

from app.cli.batch import ExitCode
from app.cli.fit_lines import model_lines
from app.cli.formats import ABSENT, basis_points, print_table, say
from app.cli.running import Runner
from stratprice.market.chain import counted
from stratprice.spec.errors import FieldError, RequestError
from stratprice.spec.results import Calibration, FittedSmile
from stratprice.spec.schema import as_word
from stratprice.tasks.calibrate import Calibrating, CalibrationRequest

# Beyond these a table of every error is no longer read, and each expiry gets one line.
_MOST_STRIKES = 60
_LEAST_FILLED = 0.5  # Of its cells. Quotes by delta or by forward share no strikes.


def calibrate_file(file: str, output: Path | None, as_json: bool, url: str | None, api_key: str | None) -> ExitCode:
    ending = Runner(Calibrating, "calibrations", url, api_key).run_file(file, "calibrate takes one model", _request_in)
    calibration = ending.result
    if calibration is None:
        return ending.exit_code
    for warning in calibration.warnings:
        say(f"{ending.source}: warning: {warning.message}")
    model = json.dumps(calibration.model) + "\n"
    if as_json:
        print(calibration.model_dump_json())
    elif output is None:
        with redirect_stdout(sys.stderr):  # So that a pipe gets the model alone.
            _print_errors(calibration)
        print(model, end="")
    else:
        _print_errors(calibration)
    try:
        if output is not None:
            output.write_text(model, encoding="utf-8")
    except OSError as error:
        say(f"{output}: cannot write the file: {error.strerror}")
        return ExitCode.FAILED
    return ExitCode.PRICED


def _request_in(data: object) -> CalibrationRequest:
    """The data is a whole request, whose other parts are not read, or a model alone."""
    if isinstance(data, dict) and {"model", "market"} & {*map(as_word, data)}:
        return Calibrating.parse(
            {name: part for name, part in data.items() if as_word(name) in CalibrationRequest.model_fields}
        )
    try:
        return Calibrating.parse({"model": data})
    except RequestError as refusal:
        raise RequestError([FieldError(e.pointer.removeprefix("/model"), e.detail) for e in refusal.errors]) from None


def _print_errors(calibration: Calibration) -> None:
    print("The model's volatility less the quote, in basis points; 0 within a spread")
    for asset, quotes in enumerate(calibration.quotes):
        if not quotes.smiles:
            continue
        print(f"\nasset {asset}" if len(calibration.quotes) > 1 else "")
        strikes = sorted({strike for smile in quotes.smiles for strike in smile.strikes})
        cells = len(strikes) * len(quotes.smiles)
        if len(strikes) <= _MOST_STRIKES and sum(len(smile.strikes) for smile in quotes.smiles) > _LEAST_FILLED * cells:
            _print_by_strike(quotes.smiles, strikes)
        else:
            _print_by_expiry(quotes.smiles)
        if quotes.left_out:
            print(f"left out: {counted(quotes.left_out)}")
    print(f"\nroot mean square {basis_points(calibration.rms_error)}, greatest {basis_points(calibration.max_error)}")
    for name, figures in model_lines(calibration.model_dump(include={"leverage_error", "model"})):
        print(name, figures)


def _errors(smile: FittedSmile) -> dict[float, float]:
    """By strike."""
    nearest = np.clip(smile.fitted, smile.bids or smile.volatilities, smile.asks or smile.volatilities)
    return dict(zip(smile.strikes, (smile.fitted - nearest).tolist(), strict=True))


def _print_by_strike(smiles: list[FittedSmile], strikes: list[float]) -> None:
    """A row for each strike, as there are mostly more of them than of expiries."""
    columns = [_errors(smile) for smile in smiles]
    rows = [
        [f"{strike:g}", *(basis_points(own[strike]) if strike in own else ABSENT for own in columns)]
        for strike in strikes
    ]
    print_table(["strike \\ years", *(f"{smile.time:.4g}" for smile in smiles)], rows, ())


def _print_by_expiry(smiles: list[FittedSmile]) -> None:
    rows = []
    for smile in smiles:
        errors = _errors(smile)
        strike, worst = max(errors.items(), key=lambda pair: abs(pair[1]))
        rms = math.hypot(*errors.values()) / math.sqrt(len(errors))
        quoted = [f"{smile.time:.4g}", f"{smile.forward:.6g}", str(len(errors))]
        rows.append([*quoted, basis_points(rms), basis_points(worst), f"{strike:g}" if worst else ABSENT])
    print_table(["years", "forward", "quotes", "root mean square", "greatest", "at strike"], rows, ())
