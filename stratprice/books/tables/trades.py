"""One row as a trade, with every fault that its cells have."""

from dataclasses import dataclass, replace
from typing import Any

from stratprice.books.data import Json, field_of, underlyings_of
from stratprice.books.entries import Entry
from stratprice.books.tables import vocabulary
from stratprice.books.tables.baskets import names_among, names_listed
from stratprice.books.tables.cells import Locale, is_number
from stratprice.books.tables.fields import ANY_TYPE, OF_ALL_SCHEDULES, Path, fields
from stratprice.books.tables.headers import Rank
from stratprice.books.tables.layout import OF_WORDS, Column, Layout
from stratprice.books.tables.schedules import is_a_lag, schedules_of
from stratprice.books.tables.sheet import Money, Row, is_empty
from stratprice.books.tables.values import Parts, names_jumps, value_of
from stratprice.books.tables.words import claims_in
from stratprice.books.terms import Terms
from stratprice.spec.errors import FieldError
from stratprice.spec.schema import Refusal, as_word, shown

Given = tuple[Column, Any]
"""A column, and its cell in one row."""

_DEFAULT_MODEL = "black_scholes"
_TYPED_PARTS = ("model", "option", "method")
_NEVER_MISSING = ("currency", "underlyings", "model", "option.start", *OF_ALL_SCHEDULES)
_WITH_A_LEVEL = ("option.barrier", "option.knock_in")
_CARRY_IT = "or have the column carried with `columns`"


@dataclass(frozen=True)
class Context:
    """What the rows of one section have in common."""

    layout: Layout
    locale: Locale
    terms: Terms
    is_text: bool
    needs_quantity: bool
    """Some trade of the table has one."""
    fullest_row: int
    """The most cells that any of its rows has. A lone row is held to the header."""


def entry_of(row: Row, settings: list[Given], context: Context) -> Entry:
    return _Reader(row, context).entry(settings)


class _Reader:
    def __init__(self, row: Row, context: Context) -> None:
        self._row = row
        self._context = context
        self._layout = context.layout
        self._trade: Json = {}
        self._sources: dict[Path, tuple[Column, object]] = {}
        self._claims: dict[str, tuple[Column, str]] = {}
        self._types: dict[str, str | None] = {}
        self._errors: list[FieldError] = []
        self._carried = {name: row.cell(place) for place, name in self._layout.carried.items()}

    def entry(self, settings: list[Given]) -> Entry:
        self._check_width()
        own = [(column, cell) for column in self._layout.read if not _is_blank(cell := self._row.cell(column.place))]
        filled = {column.field for column, _ in own}
        given = own + [(column, cell) for column, cell in settings if column.field not in filled]
        given.sort(key=lambda each: len(each[0].field.path))
        self._read_fields([each for each in _with_numbered_joined(given) if not self._takes_words(*each)])
        self._name_each_asset()
        self._put_in_schedules()
        self._say_what_to_solve_for()
        self._check_position()
        self._hear_witnesses()
        if self._carried:
            self._trade["columns"] = {name: _as_it_came(cell) for name, cell in self._carried.items()}
        entry = Entry.of(self._trade)
        return replace(entry, place=f"row {self._row.number}", errors=[*self._errors, *entry.errors])

    def _refuse(self, pointer: str, cause: str, *headers: str) -> None:
        columns = f", column{'s' * (len(headers) > 1)} {' and '.join(headers)}" if headers else ""
        self._errors.append(FieldError(pointer, f"{cause} (row {self._row.number}{columns})"))

    def _check_width(self) -> None:
        row = self._row
        if not all(is_empty(row.cells[place]) for place in set(range(len(row.cells))) - self._layout.places):
            self._refuse("", "has a cell under no header; name its column, or quote a cell with a separator in it")
        if not self._context.is_text or len(row.cells) >= self._layout.width:
            return
        last_read = max(column.place for column in self._layout.read)
        if row.is_ended:  # Some programs leave out the empty cells at a row's end.
            is_cut = len(row.cells) <= last_read and len(row.cells) < self._context.fullest_row
        else:  # Its last cell may be cut too.
            is_cut = len(row.cells) <= last_read + 1
        if is_cut:
            cause = f"is cut off, with {len(row.cells)} cells under {self._layout.width} headers"
            self._refuse("", f"{cause}; complete it, with a separator before each empty cell")

    def _takes_words(self, column: Column, cell: Any) -> bool:
        """Notes what a column of words says. A type that is not known is left for the request to refuse."""
        name = column.field.name
        if name not in OF_WORDS or isinstance(cell, Refusal):
            return False
        claims = claims_in(cell, column.field.path[-1])
        if claims is None and column.field.part_of and not _is_dash(cell):
            choices = "buy or sell" if name == "side" else "european, american or bermudan"
            self._refuse(column.field.pointer, f"{shown(cell)} is not {choices}; mend it, {_CARRY_IT}", column.header)
        for part, value in (claims or {}).items():
            first, earlier = self._claims.setdefault(part, (column, value))
            if earlier != value:
                cause = f"cannot be both {earlier} and {value}; mend one, {_CARRY_IT}"
                self._refuse(column.field.pointer, cause, first.header, column.header)
        return claims is not None or column.field.part_of is not None

    def _claim(self, part: str) -> str | None:
        return self._claims[part][1] if part in self._claims else None

    def _read_fields(self, given: list[Given]) -> None:
        """The types come first, as they say which of the other fields the trade has."""
        real = [(column, cell) for column, cell in given if not _is_dash(cell)]
        for column, cell in real:
            if _gives_a_type(column):
                self._read(column, cell)
        self._put_claims()
        has_model = any(column.field.path[0] == "model" and not column.is_namesake for column, _ in real)
        has_market = any(column.field.name == "market" for column, _ in given) or self._context.terms.has_default_model
        # On a market by name, the quotes choose the model, unless the row has a spot or a volatility of its own.
        is_black = any(column.field.name in ("model.spot", "model.volatility") for column, _ in real)
        if not has_market or (is_black if self._context.terms.names else has_model):
            model = self._trade.setdefault("model", {})
            if isinstance(model, dict) and field_of(model, "type") is None:
                model["type"] = _DEFAULT_MODEL
        self._types = {part: self._type_of(part) for part in _TYPED_PARTS}
        objects = {column.field.path[:2] for column, _ in real}
        for column, cell in given:
            if _is_dash(cell):
                self._read_dash(column, cell, objects)
            elif not _gives_a_type(column):
                self._read_if_owned(column, cell)
        if any(names_jumps(column.field.name, cell) for column, cell in real):
            self._add_jumps()

    def _add_jumps(self) -> None:
        """What no column and no default gives of them is fitted, or else is asked for."""
        of_defaults = field_of(self._context.terms.defaults.get("model"), "jumps")
        if isinstance(model := self._trade.get("model"), dict):
            model.setdefault("jumps", of_defaults or {})

    def _put_claims(self) -> None:
        style = self._claim("style")
        payoff = self._claim("payoff")
        source = self._claims.get("payoff") or self._claims.get("style")
        if source and payoff not in (None, "vanilla") and style not in (None, "european"):
            cause = f"{payoff} options are not priced with {style} exercise; mend one of the two"
            self._refuse("/option/type", cause, *dict.fromkeys([source[0].header, self._claims["style"][0].header]))
        elif source:
            kind = (style or "european") if payoff in (None, "vanilla") else payoff
            self._put(source[0], ("option", "type"), kind)
        if "basket" in self._claims:
            self._put(self._claims["basket"][0], ("option", "basket"), self._claim("basket"))
        if "put_call" in self._claims:
            column, right = self._claims["put_call"]
            self._put(column, ("option", "put_call"), right)
            if self._type_of("option") is None and not any(each.pointer == "/option/type" for each in self._errors):
                remedy = 'add a column Style, or "Style: European" above the header'
                self._refuse("/option/type", f"nothing says whether it is european or american; {remedy}")

    def _type_of(self, part: str) -> str | None:
        kind = field_of(self._trade.get(part), "type")
        return None if kind is None else as_word(str(kind))

    def _owns(self, column: Column) -> bool:
        return bool(column.field.owners & {ANY_TYPE, self._types.get(column.field.path[0])})

    def _read_dash(self, column: Column, cell: Any, objects: set[Path]) -> None:
        """A dash or n/a is an empty cell where its field cannot apply. Elsewhere it may be a number that is missing."""
        path = column.field.path
        is_optional_part = path[:2] not in objects and (len(path) > 2 or column.field.has_type)
        if self._owns(column) and not is_optional_part and column.field.name not in _NEVER_MISSING:
            self._read(column, cell)

    def _read_if_owned(self, column: Column, cell: Any) -> None:
        field = column.field
        kind = self._types.get(field.path[0])
        if self._owns(column):
            self._read(column, cell)
        elif column.meaning.unit == "BD" and kind in fields()["option.payments"].owners:
            self._read(replace(column, meaning=replace(column.meaning, field=fields()["option.payments"])), cell)
        elif field.name == "option.notional" and column.is_namesake and not self._context.needs_quantity:
            cause = "is no field of this trade, and the table has no quantity; give its size as the quantity"
            self._refuse(field.pointer, cause, column.header)
        elif column.is_namesake:
            self._carried.setdefault(column.header, cell)
        elif kind in _types_of(column):
            cause = f"is no field of the type {kind}; leave the cell empty, {_CARRY_IT}"
            self._refuse(field.pointer, cause, column.header)
        else:
            self._read(column, cell)

    def _read(self, column: Column, cell: Any) -> None:
        try:
            value = value_of(cell, column.meaning, self._context.locale)
            value = self._signed(value) if column.field.name == "quantity" else value
        except Refusal as fault:
            self._refuse(column.field.pointer, str(fault), column.header)
        else:
            self._put(column, _path_for(column, cell), value)

    def _signed(self, quantity: object) -> object:
        if isinstance(quantity, bool) or not isinstance(quantity, int | float):
            return quantity
        if self._claim("side") == "buy" and quantity < 0:
            raise Refusal(f"is negative, but {self._claims['side'][0].header} says that it is bought; mend one of them")
        return -abs(quantity) if self._claim("side") == "sell" else quantity

    def _put(self, column: Column, path: Path, value: object) -> None:
        first, earlier = self._sources.setdefault(path, (column, value))
        if first is not column:
            if earlier != value:
                cause = f"cannot be both {shown(earlier)} and {shown(value)}; mend one, {_CARRY_IT}"
                self._refuse(column.field.pointer, cause, first.header, column.header)
            return
        holder = self._trade
        for name in path[:-1]:
            holder = holder.setdefault(name, {})
            if not isinstance(holder, dict):
                cause = f"is a part of {name}, which has a value of its own; keep one of them"
                return self._refuse(column.field.pointer, cause, column.header)
        if holder.setdefault(path[-1], value) != value:
            self._refuse(column.field.pointer, "is given in two columns; keep one of them", column.header)

    def _say_what_to_solve_for(self) -> None:
        """A column of prices alone asks for implied volatilities."""
        is_said = field_of(self._context.terms.defaults.get("solve"), "for") is not None
        if "solve.price" in self._layout.filled and not is_said and not self._layout.filled & {"solve", "solve.for"}:
            self._trade["solve"] = {"for": "volatility"} | self._trade.get("solve", {})

    def _check_position(self) -> None:
        """A blank is no 1 where other rows hold a number, and no purchase where they say which they are."""
        defaults = self._context.terms.defaults
        needed = {"quantity": self._context.needs_quantity, "multiplier": "multiplier" in self._layout.filled}
        for name, is_needed in needed.items():
            if is_needed and name not in self._trade and name not in defaults and not self._is_blamed(name):
                self._refuse(f"/{name}", "is blank, where other rows have one; fill it in", *self._headers_of(name))
        if self._is_blamed("quantity"):
            return
        quantity: Any = self._trade.get("quantity", defaults.get("quantity", 1))
        if "side" in self._claims and "quantity" not in self._trade:
            self._trade["quantity"] = abs(quantity) * (-1 if self._claim("side") == "sell" else 1)
        elif "side" not in self._claims and self._layout.sides and isinstance(quantity, int | float) and quantity > 0:
            self._refuse("/quantity", "is neither bought nor sold, as other rows are; say which", *self._layout.sides)

    def _is_blamed(self, name: str) -> bool:
        return any(error.pointer == f"/{name}" for error in self._errors)

    def _headers_of(self, name: str) -> list[str]:
        return [column.header for column in self._layout.read if column.field.name == name]

    def _hear_witnesses(self) -> None:
        option = self._trade.get("option") or self._context.terms.defaults.get("option") or {}
        for place, witness in self._layout.witnesses.items():
            if not is_empty(cell := self._row.cell(place)) and (doubt := witness.doubt(cell, option)):
                self._refuse("/columns", f"{doubt}, {_CARRY_IT}", self._layout.carried[place])

    def _market(self) -> str | None:
        """The name of its market, if that has its underlyings by name."""
        terms = self._context.terms
        name = terms.completed(Entry.of(self._trade)).market if terms.names else None
        return name if name in terms.names else None

    def _name_each_asset(self) -> None:
        """One cell may list a basket's assets. Off a market by name, a ticker that does not is the basket's own."""
        if (given := self._trade.get("underlyings")) is None:
            return
        names = given if isinstance(given, list) else [given]
        terms = self._context.terms
        if (market := self._market()) is not None and all(isinstance(name, str) for name in names):
            self._trade["underlyings"] = names_among(names, terms.names[market])
        elif len(names) == 1 and (assets := terms.assets_of(Entry.of(self._trade)) or 1) > 1:
            listed = names_listed(str(names[0]))
            if len(listed) == len(set(filter(None, listed))) == assets:
                self._trade["underlyings"] = listed
            elif self._sources["underlyings",][0].meaning.rank > Rank.OWN:
                del self._trade["underlyings"]

    def _put_in_schedules(self) -> None:
        shared = {name: self._trade.pop(name) for name in OF_ALL_SCHEDULES if name in self._trade}
        if not shared or not isinstance(option := self._trade.get("option"), dict):
            return
        for schedule in schedules_of(option):
            schedule |= shared | schedule
        has_a_lag = any(is_a_lag(field_of(option, name)) for name in ("payment", "payments"))
        if has_a_lag and "calendar" in shared and _codes(shared["calendar"]) != self._calendars_of_its_assets():
            cause = "a lag counts its underlyings' business days; give them this calendar, or list the dates of payment"
            self._refuse("/option", cause, *self._headers_of("calendar"))

    def _calendars_of_its_assets(self) -> set[str]:
        known = underlyings_of(self._context.terms.markets.get(self._market() or "")) or {}
        names = self._trade.get("underlyings", known)
        return {code for name in names for code in _codes(field_of(known.get(str(name)), "calendar"))}


def _codes(calendars: Any) -> set[str]:
    return {str(code).upper() for code in (calendars if isinstance(calendars, list) else [calendars]) if code}


def _path_for(column: Column, cell: Any) -> Path:
    """In place of an object, a number is its level and a word its type or what to solve for."""
    field = column.field
    if field.name in _WITH_A_LEVEL and is_number(cell):
        return (*field.path, "level")
    if field.name == "solve" and not str(cell).lstrip().startswith("{"):
        return (*field.path, "for")
    is_type = field.has_type and isinstance(cell, str) and not cell.lstrip().startswith("{")
    return (*field.path, "type") if is_type else field.path


def _with_numbered_joined(given: list[Given]) -> list[Given]:
    """Columns such as Underlying 1 and Underlying 2 give one list. One with no number comes first."""
    numbered = dict.fromkeys(column.field for column, _ in given if column.meaning.number is not None)
    joined = [(column, cell) for column, cell in given if column.field not in numbered]
    for field in numbered:
        own = [(column, cell) for column, cell in given if column.field is field and not _is_dash(cell)]
        own.sort(key=lambda each: each[0].meaning.number or 0)
        joined += [(own[0][0], Parts(cell for _, cell in own))] if len(own) > 1 else own
    return joined


def _is_blank(cell: Any) -> bool:
    return is_empty(cell) or (isinstance(cell, str) and cell.strip().lower() == "null")


def _is_dash(cell: Any) -> bool:
    return isinstance(cell, str) and cell.strip().lower() in vocabulary.NOT_APPLICABLE


def _gives_a_type(column: Column) -> bool:
    part, *inner = column.field.path
    return part in _TYPED_PARTS and inner in ([], ["type"])


def _types_of(column: Column) -> set[str]:
    return fields()[f"{column.field.path[0]}.type"].owners


def _as_it_came(cell: Any) -> object:
    if isinstance(cell, str):
        return cell
    return None if isinstance(cell, Refusal) else float(cell) if isinstance(cell, Money) else cell
