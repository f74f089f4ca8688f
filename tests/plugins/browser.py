"""Chromium through Playwright's synchronous API."""

import asyncio
import functools
import inspect
import re

import pytest

from tests.plugins.programs import require_program

NAMES = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
)
FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--disable-quic",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]
TIMEOUT_MS = 30_000


def mark_loop_only_during_calls(loop, patch):
    """Playwright leaves its loop marked as running in this thread between calls.

    Django would then refuse every query, and asyncio.run() every coroutine, for the rest of the run.
    """
    from playwright.sync_api import _generated

    def marking(method):
        @functools.wraps(method)
        def call(*args, **kwargs):
            before = asyncio._get_running_loop()
            asyncio._set_running_loop(loop)
            try:
                return method(*args, **kwargs)
            finally:
                asyncio._set_running_loop(before)

        return call

    modules = (_generated, inspect.getmodule(_generated.SyncBase))
    kinds = {kind for module in modules for kind in vars(module).values() if inspect.isclass(kind)}
    for kind in (kind for kind in kinds if inspect.getmodule(kind) in modules):
        for name, member in list(vars(kind).items()):
            if inspect.isfunction(member):
                patch.setattr(kind, name, marking(member))
            elif isinstance(member, property):
                patch.setattr(kind, name, member.getter(marking(member.fget)))
    asyncio._set_running_loop(None)


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import expect, sync_playwright

    program = require_program(*NAMES)
    expect.set_options(timeout=TIMEOUT_MS)
    with sync_playwright() as playwright, pytest.MonkeyPatch.context() as patch:
        loop = asyncio.get_running_loop()
        mark_loop_only_during_calls(loop, patch)
        chromium = playwright.chromium.launch(executable_path=program, args=FLAGS)
        yield chromium
        chromium.close()
        asyncio._set_running_loop(loop)


class BrowserErrors:
    """Every console error, uncaught exception and failed call of a test's pages."""

    def __init__(self):
        self.contexts = []
        self.heard = []
        self.allowed = []

    def listen_to(self, context):
        self.contexts.append(context)
        context.on("console", self._hear_message)
        context.on("weberror", lambda thrown: self.heard.append(f"{thrown.error}\n{thrown.error.stack}"))
        context.on("response", self._hear_response)
        context.on("requestfailed", self._hear_failure)

    def _hear_message(self, message):
        if message.type == "error":
            self.heard.append(f"{message.text} {message.location['url']}")

    def _hear_response(self, response):
        if response.status >= 400:
            self.heard.append(f"A status of {response.status} from {response.url}")

    def _hear_failure(self, request):
        # The browser itself aborts a call when the page is left, or when the answer is a download.
        if request.failure != "net::ERR_ABORTED":
            self.heard.append(f"{request.failure} {request.url}")

    def allow(self, pattern):
        """For a test that brings about an error on purpose."""
        self.allowed.append(pattern)

    def unexpected(self):
        for context in self.contexts:
            if context.pages:
                # Playwright delivers events only during a call.
                context.cookies()
        return [error for error in self.heard if not any(re.search(text, error) for text in self.allowed)]


@pytest.fixture
def browser_errors():
    return BrowserErrors()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Judges before any fixture ends, since a server that stops makes its pages log errors."""
    result = yield
    if errors := item.funcargs.get("browser_errors"):
        assert errors.unexpected() == []
    return result


@pytest.fixture
def new_page(browser, browser_errors):
    """Opens a page with cookies of its own. Takes the options of Playwright's `new_context`."""

    def open_page(**options):
        context = browser.new_context(**options)
        context.set_default_timeout(TIMEOUT_MS)
        browser_errors.listen_to(context)
        return context.new_page()

    yield open_page
    for context in browser_errors.contexts:
        context.close()


@pytest.fixture
def page(new_page):
    return new_page()
