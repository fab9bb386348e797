"""Runs the examples of README.md and docs/. A block whose opening fence ends in `notest` is left out.

- `json` must parse, and is priced if it is a whole request.
- `python` is run, a page's blocks in one namespace.
- `sh`: the calls of curl, and the commands of ours that end by themselves, run in one shell for each page, against
  the test service.
"""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

import stratprice
from harness.launcher import COMMAND, clean_environment
from harness.manual import ROOT, blocks
from stratprice.spec.reading import read_json

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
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


def pages_with(find):
    found = {page.name: list(find(page)) for page in PAGES}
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
@pytest.mark.parametrize("examples", pages_with(lambda page: blocks(page, "python")))
def test_python_runs(examples, service):
    namespace = {"__name__": "__main__"}
    for example in examples:
        exec(on(service, example), namespace)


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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_images_lead_somewhere(page):
    tokens = [child for token in MarkdownIt().parse(page.read_text(encoding="utf-8")) for child in token.children or []]
    targets = [token.attrs.get("href") or token.attrs.get("src") or "" for token in tokens]
    files = [target.partition("#")[0] for target in targets if "://" not in target]
    assert [file for file in files if not (page.parent / file).exists()] == []
