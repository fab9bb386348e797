"""What a table may not say of itself, and its user can."""

from dataclasses import dataclass, field
from typing import Literal, get_args

from stratprice.books.data import refusal
from stratprice.spec.errors import FieldError
from stratprice.spec.schema import shown

HiddenRows = Literal["include", "skip"]


@dataclass(frozen=True)
class Question(FieldError):
    """A fault that a hint settles, with the values that it may take."""

    choices: tuple[str, ...]


@dataclass(frozen=True)
class Hints:
    encoding: str | None = None
    sheet: str | None = None
    columns: dict[str, str | None] = field(default_factory=dict)
    """By header: the column's field, or None to have it carried."""
    hidden_rows: str | None = None

    @staticmethod
    def of(
        encoding: str | None = None, sheet: str | None = None, columns: object = None, hidden_rows: str | None = None
    ) -> "Hints":
        columns = {} if columns is None else columns
        if not isinstance(columns, dict) or not all(isinstance(name, str | None) for name in columns.values()):
            raise refusal("/columns", 'must hold a field or null under each header, as in {"Px": "strike", "KO": null}')
        if hidden_rows and hidden_rows.lower() not in get_args(HiddenRows):
            raise refusal("/hidden_rows", f"must be include or skip, not {shown(hidden_rows)}")
        return Hints(encoding or None, sheet or None, columns, hidden_rows.lower() if hidden_rows else None)
