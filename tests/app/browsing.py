"""What a user does on the dashboard, in any test of it."""

import json
import re

from playwright.sync_api import expect

expect.set_options(timeout=30_000)


def visit(page, url):
    page.goto(url)
    expect(page.locator("#request")).not_to_have_value("")


def submit(page, request):
    page.fill("#request", request if isinstance(request, str) else json.dumps(request, indent=2))
    page.click("#submit")


def job_id(page):
    page.wait_for_url(re.compile("#job="))
    return page.url.partition("#job=")[2]
