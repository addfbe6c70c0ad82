"""Bytes to text: opening a user's file, its encoding and its line ends."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from maintopt.errors import InputError, quote

BLOCK = 1 << 20

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_LATIN_PAGES = ["cp1252", "cp1250", "cp1254", "cp1257"]
_OTHER_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874"]
# The codes of each standard's everyday characters: kana, Hangul and first-level ideographs.
_EVERYDAY = {
    "cp932": rb"[\x81-\x83\x88-\x97].",
    "cp949": rb"[\xa1\xa3\xb0-\xc8][\xa1-\xfe]",
    "gbk": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1\xa4-\xc5].",
    "euc_jp": rb"[\xa1\xa3-\xa5\xb0-\xcf].",
}


class EncodingError(InputError):
    """A file's bytes are not text in the encoding that was given or guessed."""


def open_binary(path: Path) -> BinaryIO:
    """Open a user's file for reading, or say why it cannot be."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a file")
        return path.open("rb")
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None


def detect_encoding(stream: BinaryIO, name: str, given: str | None = None) -> tuple[str, bool]:
    """The encoding of a seekable stream, and whether that is only a guess."""
    stream.seek(0)
    head = stream.read(4096)
    chosen = None if given is None else _known(given)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, False
    if chosen not in (None, "utf-16"):
        return str(chosen), False
    # Digits and separators are ASCII, so UTF-16 has a zero in every other byte.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if chosen or (max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 4):
        return ("utf-16-be" if even > odd else "utf-16-le"), False
    if b"\0" in head:
        line = head.count(b"\n", 0, head.index(b"\0")) + 1
        raise InputError(f"{name} is not a text file: line {line} holds a zero byte")
    if _is_utf8(stream):
        return "utf-8", False
    encoding = _code_page(stream, name)
    return encoding, encoding != "utf-8"


def decoded(stream: BinaryIO, name: str, encoding: str) -> Iterator[str]:
    """A seekable stream's text in blocks, without a byte-order mark and with `\\n` line ends."""
    decoder = codecs.getincrementaldecoder(encoding)()
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    offset = 0
    while True:
        # Each pass keeps its own place, so that two can share the stream.
        stream.seek(offset)
        block = stream.read(BLOCK)
        try:
            text = newlines.decode(decoder.decode(block, final=not block), final=not block)
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                offset += len(block) - len(error.object) + error.start
            line = _line_at(stream, offset, encoding)
            raise EncodingError(f"{name}, line {line}: the text is not valid {encoding}") from None
        yield text if offset else text.lstrip("\ufeff")
        if not block:
            return
        offset += len(block)


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """The text of a small file's bytes."""
    stream = io.BytesIO(data)
    try:
        return "".join(decoded(stream, name, detect_encoding(stream, name, encoding)[0]))
    except EncodingError as error:
        raise InputError(f"{error}. Correct the file, or save it again as UTF-8.") from None


def _line_at(stream: BinaryIO, offset: int, encoding: str) -> int:
    stream.seek(0)
    blocks = (stream.read(min(BLOCK, offset - start)) for start in range(0, offset, BLOCK))
    return 1 + sum(text.count("\n") for text in codecs.iterdecode(blocks, encoding, "replace"))


def _known(encoding: str) -> str:
    try:
        # Encoding a string refuses the codecs that are not for text, such as base64.
        "a".encode(encoding)
        return codecs.lookup(encoding).name
    except (LookupError, ValueError):
        raise InputError(
            f"unknown encoding {quote(encoding)}. Common ones are utf-8, utf-16 and cp1252."
        ) from None


def _is_utf8(stream: BinaryIO) -> bool:
    # All of it: the first accent may come after a million plain rows.
    stream.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while block := stream.read(BLOCK):
            decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _code_page(stream: BinaryIO, name: str) -> str:
    from charset_normalizer import from_bytes

    # Only the cells with non-ASCII bytes say anything; the numbers would drown them.
    stream.seek(0)
    lines = (line for line in iter(lambda: stream.readline(4096), b"") if not line.isascii())
    cells = (cell for line in islice(lines, 500) for cell in re.split(rb'[,;\t"\r\n]', line))
    sample = b" ".join(dict.fromkeys(cell for cell in cells if not cell.isascii()))
    # UTF-8 with a stray byte: a code page would garble every accent, where decoding names the line.
    tried = sample.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", tried)) > 2 * tried.count("\ufffd"):
        return "utf-8"
    # Latin scripts have an accent here and there; the others fill whole words.
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    latin = in_runs < 0.4 * len(re.findall(rb"[\x80-\xff]", sample))
    pages = _LATIN_PAGES if latin else [*_LATIN_PAGES, *_OTHER_PAGES, *_EVERYDAY]
    matches = from_bytes(sample, cp_isolation=pages, threshold=1.0, preemptive_behaviour=False)
    best = matches.best()
    if not latin:
        # Most bytes are valid in several of these, and a few words say little of their language.
        shares = {page: _everyday_share(sample, page) for page in _EVERYDAY}
        page = max(shares, key=shares.__getitem__)
        two_byte = best is None or best.encoding in _EVERYDAY
        # A short word in a one-byte alphabet can pass for everyday characters by chance.
        if (two_byte and shares[page] > 0.5) or (shares[page] == 1 and len(sample) > 20):
            return page
    if best is None:
        # A lone currency sign looks like noise in every page.
        if latin and "\ufffd" not in sample.decode("cp1252", "replace"):
            return "cp1252"
        raise EncodingError(f"{name}: the encoding is not recognised")
    # A few accents fit many pages equally well, and the Western one is by far the commonest.
    for match in matches:
        if latin and "cp1252" in match.could_be_from_charset and match.chaos <= best.chaos + 0.05:
            return "cp1252"
    return best.encoding


def _everyday_share(sample: bytes, page: str) -> float:
    try:
        codes = [each.encode(page) for each in sample.decode(page) if not each.isascii()]
    except UnicodeError:
        return 0
    return sum(bool(re.fullmatch(_EVERYDAY[page], code)) for code in codes) / len(codes)
