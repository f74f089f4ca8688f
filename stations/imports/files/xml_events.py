"""XML, streamed within limits. No entity is expanded, and nothing is fetched."""

from collections.abc import Iterator
from functools import lru_cache
from typing import IO, Generic, TypeVar
from xml.parsers import expat

from stations.imports import limits
from stations.imports.records import ListError

Found = TypeVar("Found")

CHUNK = 1 << 16


@lru_cache(1024)
def local(name: str) -> str:
    return name.rpartition(":")[2]


class Listener(Generic[Found]):
    """Gathers in `found` whatever a subclass makes of the elements. `open` has the tags that are open."""

    def __init__(self) -> None:
        self.found: list[Found] = []
        self.open: list[str] = []
        # Cleared for each chunk. A subclass sets it when it has let go of what it was gathering.
        self.progressed = False

    def start(self, tag: str, attributes: dict[str, str]) -> None: ...

    def end(self, tag: str) -> None: ...

    def characters(self, data: str) -> None: ...

    def read(self, source: IO[bytes] | IO[str]) -> Iterator[Found]:
        """Raises ListError past a limit, and ExpatError."""
        parser = expat.ParserCreate(intern=None)
        parser.buffer_text = True
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self.characters
        parser.StartDoctypeDeclHandler = self._doctype
        stalled = 0
        while chunk := source.read(CHUNK):
            self.progressed = False
            parser.Parse(chunk, False)
            stalled = 0 if self.progressed else stalled + len(chunk)
            if stalled > 4 * limits.RECORD_CHARACTERS:
                raise ListError("The file holds a record or a text that is too long for a station list.")
            yield from self.found
            self.found.clear()
        parser.Parse(b"", True)
        yield from self.found

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self.open.append(tag := local(name))
        if len(self.open) > limits.NESTING:
            raise ListError(f"The XML is nested more than {limits.NESTING} levels deep.")
        self.start(tag, attributes)

    def _end(self, name: str) -> None:
        self.end(self.open.pop())

    def _doctype(self, name: str, system: str | None, public: str | None, has_subset: int) -> None:
        if has_subset:
            raise ListError("The file declares XML entities, which a station list does not need.")
