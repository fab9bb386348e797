"""Runs the examples of README.md and docs/. A block whose opening fence ends in `notest` is left out.

- `json` must parse, and is priced if it is a whole request.
- `python` is run, a page's blocks in one namespace. In the guide, the `text` block after each is what it must print.
- `sh`: the calls of curl, and the commands of ours that end by themselves, run in one shell for each page, against
  the test service.
"""

import os
import re
import shlex
import shutil
import subprocess
from decimal import Decimal
from functools import cache
from itertools import pairwise, zip_longest
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

import stratprice
from harness.launcher import COMMAND, clean_environment
from harness.manual import ROOT, blocks
from stratprice.spec.reading import read_json

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
GUIDE = ROOT / "docs/guide"
NUMBER = re.compile(r"(-?\d+(?:,\d{3})*(?:\.\d+)?)")
RUNNABLE = re.compile(r"(\w+=\$\()?(curl|stratprice (price|compare|calibrate|example|--version|--help))\b")


def commands(page):
    command = ""
    for line in "".join(blocks(page, "sh", "bash")).splitlines(keepends=True):
        command += line
        try:
            shlex.split(command, comments=True)
        except ValueError:
            continue  # a quotation is still open
        if not line.endswith("\\\n"):
            if RUNNABLE.match(command):
                yield command
            command = ""


def programs(page):
    """Each block of Python, with what the guide says that it prints. That is None outside the guide."""
    fences = [token for token in parsed(page) if token.type == "fence"]
    for fence, following in zip_longest(fences, fences[1:]):
        if fence.info == "python":
            shown = following.content if following and following.info == "text" else ""
            yield fence.content, shown if page.parent == GUIDE else None


def reads_as(printed, shown):
    """Whether the words are the same, and each number to one unit of its last digit, as processors round apart."""
    ours, theirs = (NUMBER.split(" ".join(text.split())) for text in (printed, shown))
    if ours[::2] != theirs[::2]:
        return False
    figures = ([Decimal(figure.replace(",", "")) for figure in parts[1::2]] for parts in (ours, theirs))
    return all(
        abs(own - other) <= Decimal(10) ** other.as_tuple().exponent for own, other in zip(*figures, strict=True)
    )


@cache
def parsed(page):
    return MarkdownIt().parse(page.read_text(encoding="utf-8"))


def anchors(page):
    """Those that GitHub gives the page's headings."""
    headings = [text.content for opening, text in pairwise(parsed(page)) if opening.type == "heading_open"]
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def name_of(page):
    return str(page.relative_to(ROOT)).removeprefix("docs/")


def pages_with(find):
    found = {name_of(page): list(find(page)) for page in PAGES}
    return [pytest.param(examples, id=name) for name, examples in found.items() if examples]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def on(service, text):
    return re.sub(r"http://(localhost|127\.0\.0\.1):8000", service.url, text)


@pytest.mark.parametrize("examples", pages_with(lambda page: blocks(page, "json")))
def test_json_parses_and_requests_price(examples):
    for example in examples:
        data = read_json(example.encode())
        if isinstance(data, dict) and {"model", "option"} <= data.keys():
            assert stratprice.price(data).iterations > 0, example


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize("examples", pages_with(programs))
def test_python_runs(examples, service, capsys):
    namespace = {"__name__": "__main__"}
    for example, shown in examples:
        exec(on(service, example), namespace)
        printed = capsys.readouterr().out
        assert shown is None or reads_as(printed, shown), f"{example}\nprints\n\n{printed}"


@pytest.mark.parametrize(
    ("printed", "agrees"),
    [("vega  1,200.5", True), ("vega 1,200.6", True), ("vega 1,200.7", False), ("vega -1,200.5", False), ("", False)],
)
def test_a_figure_in_the_guide_may_differ_only_by_its_rounding(printed, agrees):
    assert reads_as(printed, "vega 1,200.5") == agrees


def test_the_guide_shows_the_table_that_it_prices():
    assert blocks(GUIDE / "book-to-risk.md", "csv") == [(ROOT / "examples/books/trades.csv").read_text()]


@pytest.mark.long
@pytest.mark.skipif(not all(map(shutil.which, ("bash", "curl"))), reason="this test needs bash and curl on PATH")
@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize("examples", pages_with(commands))
def test_commands_succeed(examples, service):
    script = 'curl() { command curl --fail --noproxy "*" "$@"; }\n' + on(service, "".join(examples))
    env = {"PATH": f"{Path(COMMAND).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", "-eu", "-o", "pipefail", "-x", "-c", script],
        env=clean_environment(env),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr[-3000:]


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=name_of)
def test_links_and_images_lead_somewhere(page):
    tokens = [child for token in parsed(page) for child in token.children or []]
    targets = {token.attrs.get("href") or token.attrs.get("src") or "" for token in tokens}

    def leads_somewhere(target):
        name, _, anchor = target.partition("#")
        file = page.parent / name if name else page
        return file.exists() and (not anchor or anchor in anchors(file))

    assert [target for target in targets if "://" not in target and not leads_somewhere(target)] == []
