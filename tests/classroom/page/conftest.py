import json
import re
import shutil
import subprocess
import sys
from http.client import HTTPConnection

import pytest

PATIENCE_MS = 60_000  # the machine may be busy


class Server:
    """`etcsrig serve` in a process of its own."""

    def __init__(self, folder, *arguments):
        self.out = folder / "run"
        command = [sys.executable, "-m", "etcsrig", "serve", *map(str, arguments), "--port", "0", "--out", self.out]
        self.process = subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        found = re.search(r"http://(\S+)/", self.process.stdout.readline())
        assert found, self.process.communicate()[1]
        self.url, self.host = found.group(), found.group(1)

    def request(self, method, path, body=None, **headers):
        connection = HTTPConnection(self.host, timeout=PATIENCE_MS / 1000)
        try:
            connection.request(method, path, body, headers)
            reply = connection.getresponse()
            return reply.status, reply.read().decode()
        finally:
            connection.close()

    def order(self, **order):
        return self.request("POST", "/command", json.dumps(order), Origin=f"http://{self.host}")

    def state(self):
        return json.loads(self.request("GET", "/update")[1])

    def stop(self):
        self.process.terminate()
        return self.process.communicate(timeout=PATIENCE_MS / 1000)

    def events(self, name):
        lines = (self.out / "events.jsonl").read_text("utf-8").splitlines()[1:]
        return [event for event in map(json.loads, lines) if event["event"] == name]


@pytest.fixture
def serve(tmp_path):
    servers = []

    def start(*arguments):
        servers.append(Server(tmp_path, *arguments))
        return servers[-1]

    yield start
    for server in servers:
        if server.process.returncode is None:
            server.process.kill()
            server.process.communicate()


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("Chromium is not on the PATH")
    playwright.expect.set_options(timeout=PATIENCE_MS)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Opens a page. The test fails on any script error, and on any request to another place."""
    context = browser.new_context(viewport={"width": 1366, "height": 768})
    context.set_default_timeout(PATIENCE_MS)
    homes, requests, complaints = [], [], []
    context.on("request", lambda request: requests.append(request.url))

    def open_page(url):
        homes.append(url)
        page = context.new_page()
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.on("console", lambda message: "Content Security" in message.text and complaints.append(message.text))
        page.goto(url)
        page.wait_for_selector("body.ready")
        return page

    yield open_page
    context.close()
    assert not complaints
    assert len(requests) >= len(homes)
    assert [url for url in requests if not url.startswith(tuple(homes))] == []
