"""Debian's chromium against a real server."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.report_support import PASTED, read_workbook
from tests.servers import PATIENCE_SECONDS, program
from tests.service_fixtures import ENDLESS, required, submit

expect.set_options(timeout=1000 * PATIENCE_SECONDS)


@pytest.fixture(scope="module")
def browser():
    path = required(lambda: program("chromium"))
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path) as launched:
        yield launched


@pytest.fixture
def page(browser, server):
    """Fails its test on any console error, or any request that is not to the server. Those are never sent."""
    faults = []

    def refuse(route):
        faults.append(f"outside request: {route.request.url}")
        route.abort()

    with browser.new_context(base_url=server.url) as context:
        context.set_default_timeout(1000 * PATIENCE_SECONDS)
        context.route(lambda url: not url.startswith(f"{server.url}/"), refuse)
        context.on("console", lambda message: message.type == "error" and faults.append(message.text))
        context.on("weberror", lambda error: faults.append(str(error.error)))
        yield context.new_page()
    assert faults == []


def test_from_paste_to_report_and_workbook(page):
    page.goto("/")
    page.get_by_label("Pasted triangle").fill(PASTED.replace("\t160", "\t160.000"))
    page.locator("select[name=basis]").select_option("cumulative")
    page.get_by_role("button", name="Read").click()
    expect(page.get_by_role("alert")).to_contain_text("decimal")
    page.locator("select[name=decimal]").select_option("point")
    page.get_by_role("button", name="Read").click()
    expect(page.locator("#reading")).to_contain_text("yearly origins")

    page.locator("select[name=model]").select_option("mack")
    page.locator("input[name=name]").fill("<script>alert(1)</script>")
    page.get_by_role("button", name="Run").click()
    page.wait_for_url("**/report")
    expect(page.locator("h1")).to_have_text("<script>alert(1)</script>")
    expect(page.locator(".answer")).to_contain_text("The point estimate is 194.1")
    expect(page.locator(".answer")).to_contain_text("the prediction error is 13.57")
    expect(page.get_by_role("img", name="Distribution of the total unpaid").locator("svg")).to_be_visible()

    with page.expect_download() as download:
        page.get_by_role("link", name="Workbook").click()
    assert "Unpaid by origin" in read_workbook(download.value.path().read_bytes())

    page.emulate_media(media="print")
    page.set_viewport_size({"width": 695, "height": 1000})  # A4 within its margins
    assert page.evaluate("document.documentElement.scrollWidth") <= 695


def test_the_home_page_follows_a_run_without_being_reloaded(page, server):
    run = submit(server.client, ENDLESS | {"name": "Watched"})
    try:
        page.goto("/")
        row = page.get_by_role("row").filter(has_text="Watched")
        expect(row.locator("progress")).not_to_have_attribute("value", row.locator("progress").get_attribute("value"))
        row.get_by_role("link").click()
        page.get_by_role("button", name="Cancel").click()
        expect(page.locator("main")).to_contain_text("was cancelled")
    finally:
        server.client.delete(run["links"]["self"])


def test_the_api_docs_open(page):
    page.goto("/docs")
    expect(page.locator(".opblock-summary-path", has_text="/workbook")).to_be_visible()
