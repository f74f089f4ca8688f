"""Asking Nominatim and Overpass within their usage rules, and keeping their answers. No Django."""

import hashlib
import json
import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from stations.streets.reading import MAX_BYTES

if TYPE_CHECKING:
    import httpx

Tell = Callable[[str], object]

KEEP_S = 7 * 86_400
# Nominatim allows one request a second.
INTERVAL_S = 1.0
# Overpass answers 429 when our turns are used up, and 504 when it has no room. Both pass.
BUSY = (429, 503, 504)
PAUSES_S = (15, 45)
LONGEST_PAUSE_S = 120
TELL_EVERY_BYTES = 5 * 2**20


class CityError(ValueError):
    """The city cannot be fetched. The message is for the person who asked."""


class Question(NamedTuple):
    service: str
    url: str
    fields: dict[str, str]
    timeout_s: float
    # Raises CityError unless the parsed answer is whole.
    check: Callable[[object], None]
    method: str = "GET"


@dataclass
class Services:
    geocoder_url: str
    overpass_url: str
    user_agent: str
    cache: Path
    tell: Tell
    refresh: bool = False

    def answer(self, question: Question) -> Path:
        """A file with the whole answer. Only such answers are kept, so asking again repeats what failed."""
        key = hashlib.sha256(json.dumps([question.url, question.fields]).encode()).hexdigest()[:32]
        path = self.cache / f"{key}.json"
        draft = path.with_suffix(f".{os.getpid()}")
        try:
            self._tidy()
            if path.exists() and not self.refresh:
                self.tell(
                    f"  Using the answer of {time.strftime('%Y-%m-%d', time.localtime(path.stat().st_mtime))}."
                )
                return path
            self._download(question, draft)
            question.check(_parsed(draft, question.service))
            return draft.replace(path)
        except OSError as error:
            raise CityError(f"Cannot write to {self.cache}: {error.strerror}.") from None
        finally:
            with suppress(OSError):
                draft.unlink()

    def _tidy(self) -> None:
        self.cache.parent.mkdir(0o700, parents=True, exist_ok=True)
        self.cache.mkdir(exist_ok=True)
        for path in self.cache.iterdir():
            with suppress(FileNotFoundError):
                if time.time() - path.stat().st_mtime > KEEP_S:
                    path.unlink()

    def _download(self, question: Question, draft: Path) -> None:
        import httpx

        for pause_s in (*PAUSES_S, None):
            self._wait_for_turn()
            try:
                status, asked_pause = self._request(question, draft)
            except (httpx.HTTPError, httpx.InvalidURL) as error:
                # The error's own text may hold the address, with any key in it.
                raise CityError(
                    f"{question.service} could not be reached, or broke off ({type(error).__name__}). "
                    "Check the connection, and try again."
                ) from None
            if status == 200:
                return
            if status not in BUSY:
                raise CityError(f"{question.service} answered with the HTTP status {status}.")
            if (
                pause_s is None
                or (pause_s := int(asked_pause) if asked_pause.isdecimal() else pause_s) > LONGEST_PAUSE_S
            ):
                raise CityError(
                    f"{question.service} is busy (HTTP status {status}). Try again in a few minutes."
                )
            self.tell(f"  {question.service} is busy. Asking again in {pause_s} s.")
            time.sleep(pause_s)

    def _wait_for_turn(self) -> None:
        """Kept in a file, so that commands run one after another keep the interval too."""
        stamp = self.cache / "last-request"
        if stamp.exists():
            time.sleep(min(INTERVAL_S, max(0, stamp.stat().st_mtime + INTERVAL_S - time.time())))

    def _request(self, question: Question, draft: Path) -> tuple[int, str]:
        """The status, and the pause that the service asks for."""
        import httpx

        posting = question.method == "POST"
        url = httpx.URL(question.url).copy_merge_params({} if posting else question.fields)
        try:
            with httpx.stream(
                question.method,
                url,
                data=question.fields if posting else None,
                headers={"User-Agent": self.user_agent},
                timeout=httpx.Timeout(question.timeout_s, connect=15),
            ) as response:
                if response.status_code == 200:
                    self._save(response, question, draft)
                return response.status_code, response.headers.get("Retry-After", "")[:9]
        finally:
            (self.cache / "last-request").touch()

    def _save(self, response: "httpx.Response", question: Question, draft: Path) -> None:
        deadline = time.monotonic() + 3 * question.timeout_s
        told = 0
        with draft.open("wb") as file:
            for block in response.iter_bytes():
                file.write(block)
                if file.tell() > MAX_BYTES or time.monotonic() > deadline:
                    raise CityError(
                        f"{question.service}'s answer is too large or too slow. Name a smaller place."
                    )
                if file.tell() - told >= TELL_EVERY_BYTES:
                    told = file.tell()
                    self.tell(f"  {told // 2**20} MiB so far")


def _parsed(path: Path, service: str) -> object:
    try:
        return json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        raise CityError(f"{service}'s answer is cut short, or is not JSON. Try again.") from None


def nominatim_url(base: str, endpoint: str) -> str:
    """`base` is the server's address, with or without its /search, and may carry a key."""
    import httpx

    url = httpx.URL(base)
    path = url.path.rstrip("/")
    ending = ".php" if path.endswith("/search.php") else ""
    return str(url.copy_with(path=f"{path.removesuffix('/search' + ending)}/{endpoint}{ending}"))
