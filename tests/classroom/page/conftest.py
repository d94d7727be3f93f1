import json
import re
import shutil
import subprocess
import sys
import time
from http.client import HTTPConnection

import pytest

PATIENCE_MS = 60_000  # the machine may be busy


class Client:
    """Asks as the page does, and keeps its cookie."""

    def __init__(self, host, prefix=""):
        self.host, self.prefix, self.cookie = host, prefix, ""

    def request(self, method, path, body=None, **headers):
        connection = HTTPConnection(self.host, timeout=PATIENCE_MS / 1000)
        try:
            connection.request(method, path, body, {"Cookie": self.cookie} | headers)
            reply = connection.getresponse()
            self.cookie = reply.getheader("Set-Cookie", self.cookie).partition(";")[0]
            return reply.status, reply.read().decode()
        finally:
            connection.close()

    def order(self, **order):
        return self.request("POST", f"{self.prefix}/command", json.dumps(order), Origin=f"http://{self.host}")

    def state(self):
        return json.loads(self.request("GET", f"{self.prefix}/update")[1])

    def run_until(self, t_ms):
        """Leaves the rig paused, at `t_ms` or somewhat later."""
        self.order(do="speed", speed=1000)
        while (news := json.loads(self.request("GET", f"{self.prefix}/update?since=999999999")[1]))["now_ms"] < t_ms:
            assert not news["live"]["paused"]
            time.sleep(0.06)
        self.order(do="speed", speed=1)
        self.order(do="pause", paused=True)


class Server(Client):
    """`etcsrig serve` in a process of its own."""

    def __init__(self, folder, *arguments):
        self.out = folder / "run"
        command = [sys.executable, "-m", "etcsrig", "serve", *map(str, arguments), "--port", "0", "--out", self.out]
        self.process = subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        found = re.search(r"http://(\S+)/", self.process.stdout.readline())
        assert found, self.process.communicate()[1]
        super().__init__(found.group(1))
        self.url = found.group()
        if {"--class", "--view-only"} & set(arguments):
            self.teacher_url = re.search(r"http\S+", self.process.stdout.readline()).group()

    def visitor(self, prefix=""):
        return Client(self.host, prefix)

    def student(self):
        student = self.visitor()
        assert student.request("GET", "/")[0] == 200
        return student

    def teacher(self, prefix="/teacher"):
        teacher = self.visitor(prefix)
        assert teacher.request("GET", self.teacher_url.removeprefix(self.url[:-1]))[0] == 303
        return teacher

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
    contexts, homes, requests, complaints = [], [], [], []

    def open_page(url):
        """Each page has a browser of its own, as far as cookies go."""
        contexts.append(context := browser.new_context(viewport={"width": 1366, "height": 768}))
        context.set_default_timeout(PATIENCE_MS)
        context.on("request", lambda request: requests.append(request.url))
        homes.append(url.partition("teacher?")[0])
        page = context.new_page()
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.on("console", lambda message: "Content Security" in message.text and complaints.append(message.text))
        page.goto(url)
        page.wait_for_selector("body.ready")
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not complaints
    assert len(requests) >= len(homes)
    assert [url for url in requests if not url.startswith(tuple(homes))] == []
