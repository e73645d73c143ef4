"""From bytes to lines of text, each passed on as soon as it is complete."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from ddds_cli.data.tables.sources import Break, Source
from ddds_cli.errors import InputError, Place
from ddds_cli.text import detect_encoding

MAX_LINE = 65_536
PARQUET_MAGIC = b"PAR1"

_LINE_END = re.compile(r"\r\n|\r|\n")
_UNDECODED = re.compile("[\udc80-\udcff]")
_NOT_TEXT = {
    b"PK\x03\x04": ("a spreadsheet or a zip archive", "Save the table as CSV."),
    b"\xd0\xcf\x11\xe0": ("a spreadsheet", "Save the table as CSV."),
    b"\x1f\x8b": (
        "compressed",
        "Unpack it, or pipe it in: gzip -dc FILE | ddds assimilate STUDY -",
    ),
    PARQUET_MAGIC: ("parquet, which cannot be streamed", "Give the file's path instead."),
}


def is_parquet(source: Source) -> bool:
    return source.kind == "file" and _first_bytes(source.chunks()).startswith(PARQUET_MAGIC)


def read_lines(source: Source) -> Iterator[str | Break]:
    """A line over MAX_LINE characters is cut just past that length, for the caller to refuse."""
    chunks = source.chunks()
    encoding = "utf-8"
    if source.kind != "serial":  # a port's first bytes may be noise
        start = _first_bytes(chunks)
        for magic, (what, remedy) in _NOT_TEXT.items():
            if start.startswith(magic):
                raise InputError(f"This is {what}.", remedy, Place(source.name))
        encoding, chunks = detect_encoding(start), chain([start], chunks)
    return _split(chunks, encoding)


def _first_bytes(chunks: Iterator[bytes | Break]) -> bytes:
    start = b""
    while len(start) < 4 and isinstance(chunk := next(chunks, None), bytes):
        start += chunk
    return start


def _split(chunks: Iterable[bytes | Break], encoding: str) -> Iterator[str | Break]:
    errors = "surrogateescape" if encoding.startswith("utf-8") else "replace"
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    rest, after_return, discard = "", False, False
    for chunk in chunks:
        if isinstance(chunk, Break):
            decoder.reset()
            rest, discard = "", chunk is Break.MID_LINE
            yield chunk
            continue
        if not (text := decoder.decode(chunk)):
            continue
        fresh = text.removeprefix("\n") if after_return else text
        after_return = text.endswith("\r")
        *lines, rest = _LINE_END.split(rest + fresh)
        for line in lines:
            if not discard:
                yield _repaired(line)
            discard = False
        if len(rest) > MAX_LINE:
            if not discard:
                yield rest[: MAX_LINE + 1]
            rest, discard = "", True
    rest += decoder.decode(b"", final=True)
    if not discard and (rest := rest.rstrip("\x00\x1a")):
        yield _repaired(rest)


def _repaired(line: str) -> str:
    """A line that is not UTF-8 is taken for Windows-1252, which covers Latin-1."""
    if line.isascii():
        return line
    if _UNDECODED.search(line):
        line = line.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
    return line.lstrip("\ufeff")
