"""What a person does at the blotter, and what the browser complained of meanwhile."""

from playwright.sync_api import expect

from tests.support.api import token_of

WAIT_MS = 20_000


class Screen:
    def __init__(self, page, url):
        self.page, self.url = page, url
        self.requests = []
        self.expected_errors = []
        self._errors = []
        page.set_default_timeout(WAIT_MS)
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("pageerror", lambda error: self._errors.append(str(error)))
        page.on("console", self._on_console)

    def __getitem__(self, selector):
        return self.page.locator(selector)

    def sign_in(self, client="ops", seconds=600):
        self.page.goto(f"{self.url}/#token={token_of(client, seconds)}")
        expect(self["#identity"]).to_contain_text(client)
        expect(self["#link"]).to_have_text("Live")

    def rows(self, panel, text=None):
        return self.page.locator(f"#{panel} tbody tr", has_text=text)

    def cl_ord_ids(self, panel):
        return self[f"#{panel} tbody td:nth-child(2)"]

    def button(self, name, within="body"):
        return self[within].get_by_role("button", name=name, exact=True)

    def confirm(self, name):
        self.button(name, "dialog").click()
        expect(self["dialog"]).to_have_count(0)

    def search(self, text):
        self["#search"].fill(text)
        self.page.keyboard.press("Enter")

    def assert_clean(self):
        assert [error for error in self._errors if not any(known in error for known in self.expected_errors)] == []
        assert [url for url in self.requests if not url.startswith(self.url + "/") or "eyJ" in url] == []

    def _on_console(self, message):
        """The browser logs each failed request, and each breach of the Content-Security-Policy."""
        if message.type in ("error", "warning"):
            self._errors.append(f"{message.text} {message.location['url']}")
