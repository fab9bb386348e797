"""Scenarios and the value at risk as people read them: each line is a name and its figures."""

from collections.abc import Iterator

from app.cli.formats import and_its_error
from stratprice.books.data import Json

Lines = Iterator[tuple[str, str]]

_MOST_SCENARIOS = 30  # A ladder fits. Of more, only the worst and the best are shown.
_AT_EACH_END = 5


def scenario_lines(holder: Json, suffix: str = "") -> Lines:
    """Of a result, of a book's totals, or of those in one currency."""
    scenarios = holder.get("scenarios") or []
    if len(scenarios) <= _MOST_SCENARIOS:
        yield from _changes(scenarios, suffix)
    else:
        in_order = sorted(scenarios, key=lambda own: own["change"])
        yield from _changes(in_order[:_AT_EACH_END], suffix)
        yield "...", f"{len(scenarios) - 2 * _AT_EACH_END:,} more between these; --scenarios-output gives them all"
        yield from _changes(in_order[-_AT_EACH_END:], suffix)
    yield from value_at_risk_lines(holder.get("value_at_risk"), suffix)


def _changes(scenarios: list[Json], suffix: str) -> Lines:
    for own in scenarios:
        yield f"change, {own['name']}{suffix}", and_its_error(own["change"], own["standard_error"])
        for part, amount in (own.get("explained") or {}).items():
            yield f"  from {part}", and_its_error(amount, (own.get("explained_errors") or {}).get(part))


def value_at_risk_lines(risk: Json | None, suffix: str = "") -> Lines:
    if risk is None:
        return
    level = f"{100 * risk['level']:.10g}%"
    yield f"value at risk, {level}{suffix}", and_its_error(risk["value"], risk["standard_error"])
    low, high = ("unknown" if end is None else f"{end:.6g}" for end in risk["sampling_interval"])
    yield "  95% sampling interval", f"{low} to {high}, from {risk['scenarios']:,} scenarios"
    yield f"expected shortfall{suffix}", and_its_error(risk["expected_shortfall"], risk["expected_shortfall_error"])
