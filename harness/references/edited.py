"""Derivatives by a number of a request, from prices of the request with that number edited by hand."""

import json

import stratprice


def _holder(request, pointer):
    *steps, last = (step.replace("~1", "/").replace("~0", "~") for step in pointer.split("/")[1:])
    for step in steps:
        request = request[int(step) if isinstance(request, list) else step]
    return request, int(last) if isinstance(request, list) else last


def number_at(request, pointer):
    holder, key = _holder(request, pointer)
    return holder[key]


def _mirror(request, pointer):
    """The other entry of a matrix of correlations, if this is one."""
    head, row, column = pointer.rsplit("/", 2)
    is_matrix = head in ("/model/correlation", "/market/correlations/values")
    return [mirror] if is_matrix and number_at(request, mirror := f"{head}/{column}/{row}") is not None else []


def edited(request, amounts):
    """A copy that asks for no risk, with each amount added to the number at its pointer."""
    # Through JSON, since a deep copy would leave one list as both `spot` and `initial`.
    request = json.loads(json.dumps({name: value for name, value in request.items() if name != "risk"}))
    for pointer, amount in amounts.items():
        for own in (pointer, *_mirror(request, pointer)):
            holder, key = _holder(request, own)
            holder[key] += amount
    return request


def slope_along(request, amounts, is_one_sided=False):
    """The change of the price for these amounts, to first order, and a bound on what the prices' errors leave of it."""
    # On a boundary the request itself may be priced on other grids, so it is left out.
    weights = {1: -2.5, 2: 4.0, 3: -1.5} if is_one_sided else {-1: -0.5, 1: 0.5}
    value = bound = 0.0
    for times, weight in weights.items():
        result = stratprice.price(edited(request, {pointer: times * amount for pointer, amount in amounts.items()}))
        value += weight * result.price
        bound += abs(weight) * 2 * result.standard_error
    return value, bound


def slope_by(request, pointer, step, is_one_sided=False):
    value, bound = slope_along(request, {pointer: step}, is_one_sided)
    return value / step, bound / abs(step)
