"""The example requests, for the command line, the dashboard and the OpenAPI schema."""

import json
from pathlib import Path
from typing import Any

# In a checkout this is a link to `examples/`; a wheel holds the files themselves.
_FOLDER = Path(__file__).parent / "example_requests"


def load_examples() -> dict[str, dict[str, Any]]:
    """Every example request by its name, in alphabetical order."""
    return {file.stem: json.loads(file.read_bytes()) for file in sorted(_FOLDER.glob("*.json"))}
