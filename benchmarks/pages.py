"""Keep a benchmark's measurements, and put its tables into its page of the manual."""

import json
import os
import re
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "stratprice-benchmarks"


class Measurements(dict):
    """The latest of each, kept outside the checkout so that a partial run replaces only its own."""

    def __init__(self, name):
        self._path = CACHE / f"{name}.json"
        super().__init__(json.loads(self._path.read_text()) if self._path.exists() else {})

    def __setitem__(self, key, value):
        super().__setitem__(key, value)
        CACHE.mkdir(parents=True, exist_ok=True)
        self._path.write_text(json.dumps(self))


def table(header, rows):
    """A Markdown table."""
    return "\n".join("| " + " | ".join(cells) + " |" for cells in [header, ["---"] * len(header), *rows])


def rows(page, name):
    """The cells of the table that `fill` has put there, without its header."""
    text = (DOCS / page).read_text(encoding="utf-8").partition(f"<!-- {name} -->")[2].partition(f"<!-- /{name} -->")[0]
    return [[cell.strip() for cell in line[1:-1].split("|")] for line in text.splitlines() if line.startswith("|")][2:]


def fill(page, name, text):
    """Replace what stands between `<!-- name -->` and `<!-- /name -->` in a page of docs/."""
    path = DOCS / page
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    pattern = re.compile(f"{re.escape(opening)}.*?{re.escape(closing)}", re.DOTALL)
    filled, count = pattern.subn(lambda _: f"{opening}\n\n{text}\n\n{closing}", path.read_text(encoding="utf-8"))
    if count != 1:
        raise SystemExit(f"{path} needs one pair of {opening} and {closing}")
    path.write_text(filled, encoding="utf-8")
