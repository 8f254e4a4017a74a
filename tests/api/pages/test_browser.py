"""Debian's chromium against a real server."""

import re

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.triangles import synthetic
from tests.example_books import LINES, SPIKE, WORSENING
from tests.report_support import PASTED, read_workbook
from tests.servers import PATIENCE_SECONDS, program
from tests.service_fixtures import ENDLESS, QUICK, ended, required, submit
from tests.support import EXAMPLES, ROOT, reserve_request

LAPTOP = {"width": 1366, "height": 768}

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

    def note(message):
        if message.type == "error" and "status of 422" not in message.text:  # A refused change is no fault.
            faults.append(message.text)

    with browser.new_context(base_url=server.url, viewport=LAPTOP) as context:
        context.set_default_timeout(1000 * PATIENCE_SECONDS)
        context.route(lambda url: not url.startswith(f"{server.url}/"), refuse)
        context.on("console", note)
        context.on("weberror", lambda error: faults.append(str(error.error)))
        yield context.new_page()
    assert faults == []


def test_from_paste_to_report_and_workbook(page):
    page.goto("/")
    page.get_by_label("Pasted triangle").fill(PASTED.replace("\t160", "\t160.000"))
    page.get_by_text("More options for reading").click()
    page.locator("select[name=basis]").select_option("cumulative")
    page.get_by_role("button", name="Read", exact=True).click()
    expect(page.get_by_role("alert")).to_contain_text("decimal")
    page.locator("button[name=choice][value='decimal=point']").click()
    expect(page.locator("#reading")).to_contain_text("yearly origins")

    page.locator("select[name=model]").select_option("mack")
    page.locator("input[name=name]").fill("<script>alert(1)</script>")
    page.get_by_role("button", name="Run").click()
    expect(page.locator("#effect")).to_contain_text("194.1")
    expect(page.locator("h1")).to_have_text("<script>alert(1)</script>")
    page.get_by_role("link", name="Report").click()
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


class User:
    """Counts each thing that a person does: opening a page, choosing a file, a click, or filling one box."""

    def __init__(self, page):
        self.page, self.actions = page, 0

    def do(self, action, *arguments):
        self.actions += 1
        action(*arguments)

    def press(self, name):
        self.do(self.page.get_by_role("button", name=name, exact=True).click)

    def follow(self, name):
        self.do(self.page.get_by_role("navigation").get_by_role("link", name=name, exact=True).click)

    def drop(self, book):
        self.do(self.page.get_by_label("Workbook or CSV file").set_input_files, EXAMPLES / book)
        expect(self.page.locator("#reading .found")).to_have_count(len(LINES))


def test_a_quarter_is_closed_in_at_most_25_actions(page, server):
    user, (line, origin, age) = User(page), SPIKE
    spike = page.get_by_role("button", name=f"paid {origin}, {age - 12}-{age}")
    point = page.locator("#effect").get_by_role("row").filter(has_text="Point estimate")
    steps = (ROOT / "docs/guides/browser.md").read_text().partition("## Reading a file")[0]
    calibrated, with_spike, without_spike = re.findall(r"\d+,\d{3}", steps)
    user.do(page.goto, "/")
    user.drop("book_2025Q4.xlsx")
    # These make the test quick and repeatable. The job needs neither.
    page.locator("[name=seed]").evaluate("field => field.value = 1")
    page.locator("[name=iterations]").evaluate("field => field.value = 2000")
    user.press("Run")
    expect(page.get_by_role("row").filter(has_text=line)).to_contain_text("1 warning")

    user.follow(line)
    user.do(page.locator("#method").select_option, "mack")
    expect(page.locator("#model")).to_contain_text("Not yet applied")
    user.press("Apply the model")
    expect(point).to_contain_text(calibrated + with_spike)
    user.do(spike.click)
    user.do(page.get_by_role("dialog").get_by_label("Why?").fill, "A slip in the ledger")
    user.press("Leave out this ratio and the next")
    expect(page.locator("#ratios-paid s")).to_have_count(2)
    expect(point).to_contain_text(with_spike + without_spike)

    user.press("Compare methods")
    expect(page.get_by_role("row").filter(has_text="Missed real outcomes")).to_contain_text("25%")
    user.do(page.get_by_label("Weight of Calibrated model", exact=True).fill, "1")
    user.press("Use these weights")
    expect(page.locator("#changed")).to_contain_text("Blended")
    mean = page.locator("#effect").get_by_role("row").filter(has_text="Mean").locator(".now").inner_text()

    user.follow("Total")
    expect(page.locator(".lines").get_by_role("row").filter(has_text=line)).to_contain_text(mean)
    opening = server.client.get(f"/v1/runs/{page.url.split('/')[-2]}").json()

    user.follow("Roll forward")
    user.drop("book_2026Q1.xlsx")
    user.press("Roll forward")
    expect(page.locator("header")).to_contain_text("2026-03-31")
    user.follow(line)
    expect(spike).to_have_accessible_name(re.compile("left out"))
    expect(page.locator(".reasons").first).to_contain_text("A slip in the ledger")

    user.follow("Movement and sign-off")
    user.press("Explain the movement")
    expect(page.locator("#movement .answer")).to_contain_text(WORSENING)
    expect(page.locator("#movement svg").first).to_be_visible()
    user.do(page.get_by_label("What is being signed off?").fill, "Booked for the first quarter")
    user.press("Lock")
    expect(page.locator(".locked")).to_contain_text("Booked for the first quarter")
    assert user.actions <= 25

    closing = server.client.get(f"/v1/runs/{page.url.split('/')[-2]}").json()
    [movement] = server.client.get("/v1/runs", params={"label": f"closing:{closing['id']}"}).json()["items"]
    walked = [movement["summary"]["figures"][end] for end in ("opening", "closing")]
    assert walked == pytest.approx([run["summary"]["figures"]["point"] for run in (opening, closing)])
    assert {server.client.delete(run["links"]["self"]).status_code for run in (opening, closing, movement)} == {409}
    for name in ("The summary", "The pack"):
        assert server.client.get(page.get_by_role("link", name=name).get_attribute("href")).status_code == 200


def review(page, server, request):
    page.goto(f"/runs/{ended(server.client, submit(server.client, request))['id']}/review")


def test_a_large_triangle_is_reviewed_from_the_keyboard_and_keeps_the_readers_place(page, server):
    review(page, server, reserve_request(synthetic(40), iterations=200, percentiles=[0.75]))
    assert page.evaluate("document.documentElement.scrollWidth") <= LAPTOP["width"]
    page.locator("#paid-0-0").focus()
    for key in ["ArrowRight"] * 30 + ["ArrowDown"] * 2 + ["Enter"]:
        page.keyboard.press(key)
    page.keyboard.type("A large claim\n")
    expect(page.locator("#changed")).to_contain_text("Left out the ratio paid 1982, 372-384: A large claim")
    for shown in ("#paid-2-30", "#effect svg"):
        expect(page.locator(shown)).to_be_in_viewport()
    expect(page.locator("#paid-2-30")).to_be_focused()

    page.keyboard.press("Enter")
    page.keyboard.press("Enter")
    expect(page.locator("#changed")).to_contain_text("Put back")
    page.keyboard.press("Tab")
    expect(page.get_by_role("button", name="Volume-weighted")).to_be_focused()
    page.go_back()
    expect(page.locator("#ratios-paid s")).to_have_count(1)


def test_the_form_follows_the_method_and_a_refusal_loses_nothing(page, server):
    review(page, server, QUICK)
    page.get_by_label("Method").select_option("mack")
    expect(page.locator("#model")).to_contain_text("Not yet applied")
    expect(page.locator("[name=centre_residuals]")).to_have_count(0)
    factor = page.locator("[name='tail.factor.factor']")
    expect(factor).to_be_hidden()
    page.locator("select[name=tail]").select_option("factor")
    factor.fill("1,05")
    page.get_by_role("button", name="Apply the model").click()
    expect(page.get_by_role("alert")).to_contain_text("/model/tail/factor")
    expect(factor).to_have_value("1,05")
    factor.fill("1.05")
    factor.press("Enter")
    expect(page.locator("#changed")).to_contain_text("Changed the model to Mack's model, tail")
    page.locator("#residuals").scroll_into_view_if_needed()
    expect(page.locator("#residuals svg title").first).to_contain_text(re.compile(r"\(20\d\d, \d+\)"))


def test_a_ratio_is_left_out_without_the_script(browser, server):
    with browser.new_context(base_url=server.url, java_script_enabled=False) as context:
        review(page := context.new_page(), server, QUICK)
        page.locator("#asking").get_by_label("Why?").fill("A large claim")
        page.locator("#paid-1-0").click()
        expect(page.locator("#changed")).to_contain_text("A large claim")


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
