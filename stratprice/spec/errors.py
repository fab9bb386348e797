"""What can go wrong: a request is refused, or a run fails."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FieldError:
    """One fault of a request: a JSON pointer to it, and what would be right."""

    pointer: str
    detail: str


class RequestError(ValueError):
    """The request was refused; `errors` lists why."""

    def __init__(self, errors: list[FieldError]) -> None:
        super().__init__(errors)
        self.errors = errors

    def __str__(self) -> str:
        return "; ".join(f"{error.pointer or 'request'}: {error.detail}" for error in self.errors)


class PricingError(RuntimeError):
    """A valid request ended without a price."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message
