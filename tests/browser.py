"""The workbench in headless Chromium, driven as a user would."""

import json
import re
from base64 import urlsafe_b64encode

from playwright.sync_api import Page

OFFLINE = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
DESKTOP, PHONE = {"width": 960, "height": 540}, {"width": 390, "height": 844}
"""Chromium paints in software here, so a small desktop is much quicker."""
MARKUP = "<img src=x id=injected> 'a' \"b\" $HOME `c` \\"
MERTON = {
    "instrument": {"type": "bond", "maturity": 5},
    "firm": {"value": 100, "debt": 80, "volatility": 0.25},
    "covenant": {"type": "at_maturity"},
    "recovery": {"proportional": 1},
    "rates": {"type": "flat", "rate": 0.05},
}
"""A request that a formula prices, as it does every panel."""
QUOTED = {
    "valuation_date": "2026-03-23",
    "instrument": {"type": "bond", "maturity": "2031-06-15", "coupon_rate": 0.08},
    "quotes": [{"maturity": "1Y", "spread_bp": 190}, {"maturity": "7Y", "spread_bp": 410}],
    "recovery": {"fixed": 0.4},
    "rates": {"type": "flat", "rate": 0.04},
}
"""The same with no firm."""
KEYS = ("Tab", "Enter", "Space", "Delete", "ControlOrMeta+a", "ControlOrMeta+v")


class Workbench:
    def __init__(self, page: Page) -> None:
        self.page, self.crashes, self.requests = page, [], []
        page.on("pageerror", lambda error: self.crashes.append(error))
        page.on("request", lambda request: self.requests.append(request))

    def open(self, url):
        self.page.goto(url)
        return self.settled()

    def settled(self):
        """Waits for the price and its panels, and returns what the page says of any fault."""
        self._until(
            "document.querySelector('#pricing[data-busy]') && !document.querySelector('[data-busy=true]')"
        )
        return self.page.locator("#pricing [role=status]").text_content()

    def priced(self):
        """Waits for the price alone."""
        self._until("!document.querySelector('.outdated')")
        return self.figures("#headline")

    def _until(self, condition):
        # Playwright's own wait evaluates text, which the page's security policy forbids.
        wait = f"async () => {{ while (!({condition})) await new Promise((go) => setTimeout(go, 10)); }}"
        limit = "new Promise((_, fail) => setTimeout(fail, 90_000, 'The page is still busy'))"
        self.page.evaluate(f"Promise.race([({wait})(), {limit}])")

    def press(self, button):
        self.page.get_by_role("button", name=button, exact=True).click()

    def follow(self, terms, name="Linked", **released):
        """Follows a shared link, in the page that is already open. A released link may have more fields."""
        state = json.dumps({"name": name, "terms": terms, **released}).encode()
        fragment = f"scenario={urlsafe_b64encode(state).decode()}"
        script = "hash => new Promise((go) => { onhashchange = () => setTimeout(go); location.hash = hash; })"
        self.page.evaluate(script, fragment)

    def field(self, path):
        return self.page.locator(f'[id="{path}"]')

    def edit(self, **changes):
        """`firm__volatility=0.3` types into a field, or picks from its menu."""
        for name, value in changes.items():
            field = self.field(name.replace("__", "."))
            if name == "free" or name.endswith("type"):
                field.select_option(value)
            else:
                field.fill(str(value))

    def keys(self, *strokes):
        """Presses each of `KEYS`, and types anything else."""
        for each in strokes:
            (self.page.keyboard.press if each in KEYS else self.page.keyboard.type)(each)

    def restart_tabbing(self):
        """The next Tab goes to the page's first control, as after it is loaded."""
        script = "body => { body.tabIndex = -1; body.focus(); body.removeAttribute('tabindex'); }"
        self.page.locator("body").evaluate(script)

    def tab_to(self, path):
        """Returns how many presses it took."""
        for count in range(1, 40):
            self.keys("Tab")
            if self.page.evaluate("document.activeElement.id") == path:
                return count
        raise AssertionError(f"Tab does not lead to {path}")

    def levels(self):
        """The first number in each field above the results."""
        script = "all => all.map((each) => [each.id, each.value])"
        shown = self.page.locator("#levels input:visible").evaluate_all(script)
        return {name: numbers(text)[0] for name, text in shown if text}

    def text(self, selector):
        return self.page.locator(selector).inner_text()

    def figures(self, selector):
        """Each name in a description list, with its text."""
        script = "terms => terms.map((term) => [term.textContent, term.nextSibling.textContent])"
        return dict(self.page.locator(f"{selector} dt").evaluate_all(script))

    def rows(self, table):
        script = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
        return self.page.locator(f"{table} tbody tr").evaluate_all(script)

    def column(self, table, index):
        return [numbers(row[index])[0] for row in self.rows(table)]

    def records(self, table):
        """Each row, by its headings."""
        headings = self.page.locator(f"{table} thead th").all_text_contents()
        return [dict(zip(headings, row, strict=True)) for row in self.rows(table)]

    def lines(self, plot):
        """The data of each line of a chart, which is drawn once it is in sight."""
        self.page.locator(plot).first.evaluate("plot => plot.scrollIntoView()")
        self._until(f"document.querySelector('{plot}').ariaBusy === 'false'")
        return self.page.locator(plot).first.evaluate("plot => plot.data")

    def posted(self, path):
        """The bodies that the page has posted to a route."""
        chosen = (each for each in self.requests if each.method == "POST" and each.url.endswith(path))
        return [each.post_data_json for each in chosen]

    def upload(self, label, files):
        """`files` maps each name to its bytes. Returns what the page says of any fault."""
        given = [{"name": name, "mimeType": "text/plain", "buffer": data} for name, data in files.items()]
        return self.rerun(lambda: self.page.get_by_label(label).set_input_files(given))

    def drop(self, files):
        """The same for texts that are dropped on the page."""
        script = """files => {
            const dataTransfer = new DataTransfer();
            for (const [name, text] of Object.entries(files)) dataTransfer.items.add(new File([text], name));
            document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
        }"""
        return self.rerun(lambda: self.page.evaluate(script, files))

    def rerun(self, action):
        """Does something that uploads the files, and returns what the page says of any fault."""
        with self.page.expect_request(lambda request: request.method == "POST" and "?" in request.url):
            action()
        self._until("document.querySelector('#uploading[data-busy=false]')")
        return self.text("#uploading [role=status]")

    def download(self, button):
        with self.page.expect_download() as download:
            self.press(button)
        return download.value.suggested_filename, download.value.path().read_bytes()

    def copied(self, button):
        """What a button puts on the clipboard. Most tests read the form this way, so it takes one call."""
        script = """async (name) => {
            [...document.querySelectorAll("button")].find((each) => each.textContent === name).click();
            while (!document.getElementById("notice").textContent) await new Promise((go) => setTimeout(go));
            return navigator.clipboard.readText();
        }"""
        return self.page.evaluate(script, button)

    def request(self):
        """The price request that the form holds."""
        return json.loads(self.copied("Copy as curl").split("'")[-2])


def numbers(text):
    return [
        float(each) for each in re.findall(r"-?\d[\d.]*(?:e-?\d+)?", text.replace("−", "-").replace(",", ""))
    ]
