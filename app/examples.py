"""The example requests, for the command line, the dashboard and the OpenAPI schema."""

import json
from pathlib import Path
from typing import Any

# An install has them inside this package, and a checkout beside it.
_INSTALLED = Path(__file__).parent / "example_requests"
_FOLDER = _INSTALLED if _INSTALLED.is_dir() else Path(__file__).parents[1] / "examples"


def load_example_texts() -> dict[str, str]:
    """Every example as it is laid out in its file, by name, in alphabetical order."""
    return {file.stem: file.read_text(encoding="utf-8") for file in sorted(_FOLDER.glob("*.json"))}


def load_examples() -> dict[str, dict[str, Any]]:
    """Every example request, by name."""
    return {name: json.loads(text) for name, text in load_example_texts().items()}


def load_example_book() -> dict[str, Any]:
    book: dict[str, Any] = json.loads(load_book_files()["book.json"])
    return book


def load_book_files() -> dict[str, bytes]:
    """The example books, by their files' names."""
    return {file.name: file.read_bytes() for file in sorted((_FOLDER / "books").glob("*.*"))}
