"""A book's trades and outcomes as Redis holds them. What many have in common is held once, under a name.

Format 2 held each trade's carried columns by name, and its schedules, vectors and inherited model in full. Those
forms are still read.
"""

import base64
import hashlib
import json
import zlib
from array import array
from collections.abc import Collection, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from stratprice.books.data import Json
from stratprice.books.entries import Entry
from stratprice.books.outcomes import Outcome
from stratprice.books.risk_lists import RiskList, with_risk_listed
from stratprice.spec.errors import FieldError
from worker.records import FIRST_ENGINE

HEADERS = "headers"
"""The name of the lists of a table's carried columns."""
VALUE_AT_RISK = "value_at_risk"
"""The name of its level. The terms have it too, but are too large to be read for the totals."""
MOST_DRAWS = 64
"""Of a result's vectors. More would outweigh the rest of it, and its request gives them again."""
_NAME_DIGITS = 32  # 128 bits of a shared part's hash, so that no two have one name.

Headers = dict[tuple[str, ...], int]
"""Each list of carried columns, with its number."""
Shared = dict[str, str]
"""JSON, by name."""

_ENTRY_FIELDS = [each.name for each in fields(Entry)]


def encode(data: object) -> str:
    return json.dumps(data, separators=(",", ":"), allow_nan=False)


def entry_data(entry: Entry) -> Json:
    held = {name: value for name in _ENTRY_FIELDS if (value := getattr(entry, name)) not in (None, "", [])}
    return held | {"errors": list(map(vars, entry.errors))} if entry.errors else held


def encode_entry(entry: Entry, headers: Headers) -> str:
    """A table's row holds its carried cells without their names, which are added to `headers`."""
    held = entry_data(entry)
    if entry.place and (columns := held.pop("columns", None)):
        held["cells"] = [headers.setdefault(tuple(columns), len(headers)), *columns.values()]
    return encode(held)


def decode_entry(text: bytes, headers: list[list[str]] | None = None) -> Entry:
    """Without `headers`, a table's row has no carried columns."""
    held = json.loads(text)
    if (cells := held.pop("cells", None)) and headers:
        held["columns"] = dict(zip(headers[cells[0]], cells[1:], strict=True))
    return Entry(**held | {"errors": [FieldError(**error) for error in held.get("errors", [])]})


def encode_outcome(outcome: Outcome, shared: Shared, inherited: Collection[str], is_bare: bool) -> str:
    """What it shares is added to `shared`. `inherited` names fields of its request. A bare one has no vectors."""
    request = outcome.get("request")
    result = outcome.get("result")
    if request and "model" in inherited:
        stub = {name: request["model"][name] for name in ("spot", "type")}  # The totals need them.
        request = request | {"model": stub | {"shared": _share(request["model"], shared)}}
    if request and "scenarios" in inherited:
        request = request | {"scenarios": _share(request["scenarios"], shared)}
    if result:
        result = result | _vectors_of(result, 0 if is_bare else MOST_DRAWS)
        result["calibration"] = result["calibration"] and _share(result["calibration"], shared)
        result["risk"] = result.get("risk") and _packed_risk(RiskList.of(result["risk"]), shared)
        result["schedules"] = result["schedules"] and {at: _packed(each) for at, each in result["schedules"].items()}
    return encode({**outcome, "request": request, "result": result} if request else outcome)


def _vectors_of(result: Json, most: int) -> Json:
    directions = result["directions"] if np.size(result["directions"] or []) <= most else None
    drift = result["drift"] if len(result["drift"] or []) <= most else None
    return {"directions": directions and list(map(_packed, directions)), "drift": drift and _packed(drift)}


def _packed_risk(risk: RiskList, shared: Shared) -> Json:
    """Many of the figures are 0, which deflates."""
    figures = zlib.compress(np.array(risk.figures, "<f8").tobytes())
    return {"labels": _share(risk.labels, shared), "figures": base64.b64encode(figures).decode()}


def labels_named_in(outcome: Outcome) -> str | None:
    """The name of the labels of a stored outcome's risk."""
    risk = (outcome.get("result") or {}).get("risk")
    return risk["labels"] if isinstance(risk, dict) else None


def with_risk_list(outcome: Outcome, shared: Mapping[str, Any]) -> Outcome:
    """A stored outcome as the totals read it."""
    if (name := labels_named_in(outcome)) and (result := outcome.get("result")):
        figures = np.frombuffer(zlib.decompress(base64.b64decode(result["risk"]["figures"])), "<f8")
        result["risk"] = RiskList(tuple(map(tuple, shared[name])), array("d", figures))
    return outcome


def _share(data: object, shared: Shared) -> str:
    text = encode(data)
    name = f"part:{hashlib.sha256(text.encode()).hexdigest()[:_NAME_DIGITS]}"
    shared[name] = text
    return name


def names_in(outcome: Outcome) -> list[str]:
    """The names of the parts that a stored outcome shares."""
    request = outcome.get("request") or {}
    model = request.get("model") or {}
    names = (model.get("shared"), request.get("scenarios"), (outcome.get("result") or {}).get("calibration"))
    return [name for name in (*names, labels_named_in(outcome)) if isinstance(name, str)]


def restored(outcome: Outcome, shared: Mapping[str, Any]) -> Outcome:
    request = outcome.get("request")
    result = with_risk_list(outcome, shared).get("result")
    if request and "shared" in request.get("model", {}):
        request["model"] = shared[request["model"]["shared"]]
    if request and isinstance(request.get("scenarios"), str):
        request["scenarios"] = shared[request["scenarios"]]
    if result:
        result.setdefault("engine", FIRST_ENGINE)
        if isinstance(result.get("calibration"), str):
            result["calibration"] = shared[result["calibration"]]
        if result.get("schedules"):
            result["schedules"] = {at: _unpacked(each) for at, each in result["schedules"].items()}
        result["directions"] = result["directions"] and list(map(_unpacked, result["directions"]))
        result["drift"] = result["drift"] and _unpacked(result["drift"])
        outcome["result"] = with_risk_listed(result)
    return outcome


def _packed(values: list[Any]) -> Json:
    """Without loss. Regular dates, and the bits of regular years, differ by much the same each time, which deflates."""
    are_dates = bool(values) and isinstance(values[0], str)
    bits = np.array(values, "<M8[D]" if are_dates else "<f8").view("<i8")
    gaps = zlib.compress(np.diff(bits, prepend=0).astype("<i8").tobytes(), zlib.Z_BEST_COMPRESSION)
    return {"dates" if are_dates else "numbers": base64.b64encode(gaps).decode()}


def _unpacked(stored: Json | list[Any]) -> list[Any]:
    if isinstance(stored, list):
        return stored
    ((kind, text),) = stored.items()
    bits = np.cumsum(np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i8"))
    values: list[Any] = (bits.view("M8[D]").astype(str) if kind == "dates" else bits.view(float)).tolist()
    return values
