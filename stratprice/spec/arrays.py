"""NumPy's and pandas's objects as the lists, dates and curves that a request holds. pandas is never imported."""

import datetime
import re
from typing import Any

import numpy as np

TENOR = re.compile(r"(?:[Oo][Nn]|[0-9]{1,4} ?[Bb][Dd]|(?:[0-9]{1,5} ?[DWMYdwmy] ?){0,3}[0-9]{1,5} ?[DWMYdwmy])")
# Three parts, of which one is a year: 2027-01-15, 15-Jan-2027 or Jan 15, 2027. The request reads it, or refuses it.
_DATE = re.compile(r"\d{4}[-/.]\w{1,9}[-/.]\d\d?([T ].*)?|\w{1,9}[-/. ]\w{1,9},?[-/. ]\d{4}", re.ASCII)
_CURVES = ("rate", "dividend_yield", "volatility", "forwards", "borrow", "asset_rate", "fx_volatility")
_GRIDS = {"implied": "strikes", "surface": "spots"}
_CHAIN_COLUMNS = ("time", "strike", "put_call", "bid", "ask", "price", "volatility")


def is_foreign(value: object) -> bool:
    return isinstance(value, np.ndarray | np.generic | range | datetime.timedelta) or hasattr(value, "to_numpy")


def plain(value: Any, field: str = "") -> Any:
    """A Series is a curve or a history, and a DataFrame a table by strikes or names, in the fields that take those."""
    if isinstance(value, datetime.datetime | datetime.timedelta):
        return _moment(value)
    if isinstance(value, range):
        return np.asarray(value).tolist()
    if field in ("chain", "implied") and (columns := _chain_columns(value)):
        return columns if field == "chain" else {"chain": columns}
    if field in _GRIDS and hasattr(value, "columns"):
        quotes = [[None if quote != quote else quote for quote in row] for row in plain(value)]
        return {"times": plain(value.index), _GRIDS[field]: plain(value.columns), "values": quotes}
    if field == "history" and hasattr(value, "to_frame"):
        return {
            str(date): close for date, close in zip(plain(value.index), plain(value), strict=True) if close == close
        }
    if field == "underlyings" and hasattr(value, "columns"):
        rows = value.to_dict("index").items()
        return {name: {key: own for key, own in row.items() if is_foreign(own) or own == own} for name, row in rows}
    if field == "correlations" and hasattr(value, "columns") and set(value.columns) == set(value.index):
        square = plain(value.loc[list(value.columns)])
        return {
            "names": plain(value.columns),
            "values": [[own if own == own else None for own in row] for row in square],
        }
    if field in _CURVES and _is_on_times(value):
        return {"times": plain(value.index), "values": plain(value)}
    array = np.asarray(value.to_numpy() if hasattr(value, "to_numpy") else value)
    if array.dtype.kind in "Mm":  # In nanoseconds, NumPy would give them as integers.
        array = array.astype(f"{array.dtype.kind}8[us]").astype(object)
    return (_each_moment(array) if array.dtype.kind == "O" and array.size else array).tolist()


def _chain_columns(value: Any) -> dict[str, list[Any]]:
    """A DataFrame's columns that a chain has, if a strike is among them. A vendor's others are passed over."""
    labels = {re.sub(r"[ /-]", "_", str(label).strip().lower()): label for label in getattr(value, "columns", [])}
    if "strike" not in labels:
        return {}
    columns = {name: value[labels[name]] for name in _CHAIN_COLUMNS if name in labels}
    return {
        name: [None if is_blank else cell for cell, is_blank in zip(plain(column), column.isna(), strict=True)]
        for name, column in columns.items()
    }


def _moment(value: Any) -> Any:
    """A timestamp as a date, and a duration as a tenor. One with a time of day is left as text, to be refused."""
    if not isinstance(value, datetime.datetime | datetime.timedelta):
        return value
    if value != value:  # NaT.
        return None
    if isinstance(value, datetime.timedelta):
        return f"{value.days}D" if value == datetime.timedelta(value.days) else str(value)
    return value.date() if value.time() == datetime.time() else value.isoformat()


_each_moment = np.vectorize(_moment, otypes=[object])


def _is_on_times(value: Any) -> bool:
    if not hasattr(value, "to_frame") or not hasattr(value, "index"):
        return False
    return all(map(_is_time, plain(value.index)))


def _is_time(label: object) -> bool:
    if isinstance(label, str):
        return bool(TENOR.fullmatch(label.strip()) or _DATE.fullmatch(label.strip()))
    return isinstance(label, float | datetime.date)


def labels_of(value: object) -> list[list[str]]:
    """The names along each axis of a Series or a DataFrame that has names there."""
    axes = [list(axis) for axis in getattr(value, "axes", [])]
    return [axis for axis in axes if all(isinstance(label, str) for label in axis)]
