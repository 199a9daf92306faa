"""The workbench in headless Chromium, driven as a user would."""

import re

from playwright.sync_api import Page, expect

OFFLINE = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)


class Workbench:
    def __init__(self, page: Page) -> None:
        self.page, self.crashes, self.urls = page, [], []
        page.on("pageerror", lambda error: self.crashes.append(error))
        page.on("request", lambda request: self.urls.append(request.url))

    def open(self, url):
        self.page.goto(url)
        return self.settled()

    def settled(self):
        """Waits for the pricing to end, and returns what the page says of it."""
        self.page.wait_for_selector("#price[aria-disabled=false]", timeout=60_000)
        return self.text("#pricing [role=status]")

    def press(self, button):
        self.page.get_by_role("button", name=button, exact=True).click()
        return self.settled()

    def preset(self, name):
        self.page.get_by_label("Preset").select_option(label=name)

    def field(self, path):
        return self.page.locator(f'[id="{path}"]')

    def edit(self, **changes):
        """`firm__volatility=0.3` types into a field, or picks from its menu."""
        for name, value in changes.items():
            field = self.field(name.replace("__", "."))
            if field.evaluate("field => field.tagName") == "SELECT":
                field.select_option(value)
            else:
                field.fill(str(value))

    def text(self, selector):
        return self.page.locator(selector).inner_text()

    def quote(self):
        """The price, spread, default probability and recovery, each with its error if it has one."""
        return [numbers(text) for text in self.page.locator(".headline dd").all_inner_texts()]

    def rows(self, table):
        script = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
        return self.page.locator(f"{table} tbody tr").evaluate_all(script)

    def lines(self):
        """For each chart, the data of each line."""
        return self.page.locator(".plot").evaluate_all("plots => plots.map(plot => plot.data)")

    def upload(self, name, text):
        file = {"name": name, "mimeType": "application/vnd.ms-excel", "buffer": text.encode()}
        self.page.get_by_label("Price a CSV book").set_input_files(file)
        expect(self.page.locator("#file")).to_have_attribute("aria-disabled", "false", timeout=30_000)
        return self.text("#booking [role=status]")

    def download(self):
        with self.page.expect_download() as download:
            self.page.get_by_role("button", name="Download results").click()
        return download.value.suggested_filename, download.value.path().read_bytes().decode()

    def curl(self):
        self.page.get_by_role("button", name="Copy as curl").click()
        expect(self.page.locator("#pricing")).to_contain_text("Copied")
        return self.page.evaluate("navigator.clipboard.readText()")


def numbers(text):
    return [
        float(each) for each in re.findall(r"-?[\d.]+(?:e-?\d+)?", text.replace("−", "-").replace(",", ""))
    ]
