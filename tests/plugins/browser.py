"""Chromium through Playwright's synchronous API."""

import asyncio
import functools
import inspect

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


@pytest.fixture
def new_page(browser):
    """Opens a page with cookies of its own. Takes the options of Playwright's `new_context`."""
    contexts = []

    def open_page(**options):
        contexts.append(browser.new_context(**options))
        contexts[-1].set_default_timeout(TIMEOUT_MS)
        return contexts[-1].new_page()

    yield open_page
    for context in contexts:
        context.close()


@pytest.fixture
def page(new_page):
    return new_page()
