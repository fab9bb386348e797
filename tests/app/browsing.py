"""What a user does on the dashboard, in any test of it."""

import json
import re
from pathlib import Path

from playwright.sync_api import expect

expect.set_options(timeout=30_000)

SAMPLES = Path(__file__).parents[2] / "app/static/samples"

_DROP = """files => {
  const dropped = new DataTransfer();
  for (const [name, bytes] of files) dropped.items.add(new File([new Uint8Array(bytes)], name));
  document.body.dispatchEvent(new DragEvent("drop", {dataTransfer: dropped, bubbles: true, cancelable: true}));
}"""


def visit(page, url):
    page.goto(url)
    expect(page.locator("#request")).not_to_have_value("")


def shown(page):
    """The request that the form holds."""
    return json.loads(page.input_value("#request"))


def open_json(page):
    if not page.is_visible("#request"):
        page.click("#json summary")


def write_json(page, request):
    open_json(page)
    page.fill("#request", request if isinstance(request, str) else json.dumps(request, indent=2))


def submit(page, request):
    write_json(page, request)
    page.click("#submit")


def job_id(page):
    page.wait_for_url(re.compile("#job="))
    return page.url.partition("#job=")[2]


def field(page, label):
    """The control in view that has this label."""
    return page.get_by_label(label, exact=True).locator("visible=true")


def fill(page, texts):
    for label, text in texts.items():
        field(page, label).fill(text)


def paste(page, control, text):
    """Through the clipboard, as from a spreadsheet."""
    page.evaluate("text => navigator.clipboard.writeText(text)", text)
    control.press("ControlOrMeta+a")
    control.press("ControlOrMeta+v")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def remark(page, pointer):
    return page.locator(f'[data-pointer="{pointer}"] > .remark')


def number(text):
    return float(text.split()[0].replace(",", "").removesuffix("%"))


def figure_in(locator):
    return number(locator.inner_text())


def column(table, heading):
    """The texts of the cells under the first heading that begins so."""
    headings = table.locator("thead th").all_inner_texts()
    place = next(place for place, text in enumerate(headings, 1) if text.startswith(heading))
    return table.locator(f"tbody td:nth-child({place})").all_inner_texts()


def choose(page, name, content, box="#file"):
    buffer = content.encode() if isinstance(content, str) else content
    page.set_input_files(box, {"name": name, "mimeType": "application/octet-stream", "buffer": buffer})


def price_book(page, name, content):
    choose(page, name, content)
    page.click("#price-book")


def drop(page, files):
    page.evaluate(_DROP, [[name, list(content)] for name, content in files.items()])


def expect_book(page, name, status="succeeded"):
    expect(page.locator("#book-label")).to_have_text(name)
    expect(page.locator("#book-status")).to_have_text(status)
    expect(page.locator("#book")).to_be_visible()
