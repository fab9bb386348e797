"""`stratprice calibrate`: fit a model to its quotes, print the errors and write the fitted model."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from app.cli.batch import ExitCode
from app.cli.formats import ABSENT, basis_points, print_table, say
from app.cli.running import Runner
from stratprice.spec.errors import FieldError, RequestError
from stratprice.spec.results import Calibration
from stratprice.spec.schema import as_word
from stratprice.tasks.calibrate import Calibrating, CalibrationRequest


def calibrate_file(file: str, output: Path | None, as_json: bool, url: str | None, api_key: str | None) -> ExitCode:
    ending = Runner(Calibrating, "calibrations", url, api_key).run_file(file, "calibrate takes one model", _request_in)
    request = ending.request
    calibration = ending.result
    if request is None or calibration is None:
        return ending.exit_code
    for warning in calibration.warnings:
        say(f"{ending.source}: warning: {warning.message}")
    model = json.dumps(calibration.model) + "\n"
    if as_json:
        print(calibration.model_dump_json())
    elif output is None:
        with redirect_stdout(sys.stderr):  # So that a pipe gets the model alone.
            _print_errors(request, calibration)
        print(model, end="")
    else:
        _print_errors(request, calibration)
    try:
        if output is not None:
            output.write_text(model, encoding="utf-8")
    except OSError as error:
        say(f"{output}: cannot write the file: {error.strerror}")
        return ExitCode.FAILED
    return ExitCode.PRICED


def _request_in(data: object) -> CalibrationRequest:
    """The data is a whole request, whose other parts are not read, or a model alone."""
    if isinstance(data, dict) and "model" in map(as_word, data):
        return Calibrating.parse(
            {name: part for name, part in data.items() if as_word(name) in CalibrationRequest.model_fields}
        )
    try:
        return Calibrating.parse({"model": data})
    except RequestError as refusal:
        raise RequestError([FieldError(e.pointer.removeprefix("/model"), e.detail) for e in refusal.errors]) from None


def _print_errors(request: CalibrationRequest, calibration: Calibration) -> None:
    """A row for each strike, as there are mostly more of them than of expiries."""
    assets = [asset.implied for asset in request.model_in_years().market().assets if asset.implied]
    tables: list[Any] = calibration.errors if isinstance(calibration.errors[0][0], list) else [calibration.errors]
    print("The model's volatility less the quote, in basis points, by strike and years to expiry")
    for asset, (quotes, table) in enumerate(zip(assets, tables, strict=True)):
        print(f"\nasset {asset}" if len(assets) > 1 else "")
        rows = [
            [f"{strike:g}", *(ABSENT if error is None else basis_points(error) for error in errors)]
            for strike, errors in zip(quotes.strikes, zip(*table, strict=True), strict=True)
        ]
        print_table(["strike", *(f"{time:.4g}" for time in quotes.expiries)], rows, ())
    print(f"\nroot mean square {basis_points(calibration.rms_error)}, greatest {basis_points(calibration.max_error)}")
