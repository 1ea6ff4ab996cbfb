"""Finding a file's encoding, and decoding its bytes.

charset-normalizer is not used, since an export has too few words for it: often only one asset's name is not ASCII.
"""

from __future__ import annotations

import codecs
import re
from collections.abc import Collection, Iterator
from itertools import islice
from typing import IO

from ...core import limits
from ...core.errors import InputError
from .containers import check_size, size_of, start_of
from .table import Table

FIRST_BLOCK, BLOCK = 2**18, 2**22  # These sizes are in bytes.

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# These match words as bytes: Cyrillic with capitals first (or as in кПа), and the common ranges of Chinese, Japanese
# and Korean.
_WORDS = {
    "windows-1251": rb"[\xb9\xab\xb0\x96\x97]?[\xea\xec]?"
    rb"[\xc0-\xdf\xa8\xb2\xaf\xaa]*[\xe0-\xff\xb8\xb3\xbf\xba]*[\xbb\xb9]?",
    "cp866": rb"\xfc?[\x80-\x9f\xf0]*[\xa0-\xaf\xe0-\xef\xf1]*",
    "koi8-r": rb"[\xe0-\xff\xb3][\xc0-\xdf\xa3]+",
    "gbk": rb"(?:[\xa1-\xa3\xa6\xa8\xb0-\xd7][\xa1-\xfe])+",
    "big5": rb"(?:[\xa1\xa4-\xc6][\x40-\xfe])+",
    "cp932": rb"(?:[\x81-\x83\x88-\x98][\x40-\xfc])+",
    "cp949": rb"(?:[\xb0-\xc8][\xa1-\xfe])+",
}
# This matches a capital by itself (Д-1, °С), or № before a number. É, × and Ø also stand alone in Western text.
_LONE_CYRILLIC = re.compile(rb"(?<![A-Za-z])(?![\xc9\xd7\xd8])[\xc0-\xdf](?![A-Za-z])|\xb9 ?\d")
_CODE_PAGES = ("windows-1252", *_WORDS, "windows-1250", "cp850", "mac-roman")


def text_blocks(file: IO[bytes], table: Table, chosen: str | None, names: Collection[str]) -> Iterator[bytes]:
    """The text as UTF-8, in blocks of whole lines. The first is small.

    `names` are the configuration's own words, which settle the code page if the file uses them.
    """
    size, start = size_of(file), start_of(file, 16_000)
    stated = next((name for mark, name in _MARKS if start.startswith(mark)), chosen) or _unmarked(start)
    encoding, errors = (stated, "strict") if stated else _guessed(file, table, names)
    text = start.decode(encoding, "replace").replace("\ufeff", "").rstrip("\0\x1a")
    if re.search("[\0-\x08]", text[:20]) or text[:4000].count("\0") > len(text[:4000]) // 20:
        raise InputError(f"{table.name} is not CSV, JSON, Parquet or a workbook. If it is text, set files.encoding.")
    rest = b""
    try:
        for block in _as_utf8(file, encoding, errors):
            block = rest + block
            check_size(len(block), limits.WHOLE_FILE_BYTES, f"A line of {table.name}")
            end = block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -1) + 1
            if file.tell() < size and end:
                yield block[:end]
                block = block[end:]
            rest = block
    except UnicodeError as error:
        if stated:
            raise InputError(f"{table.name} is not valid {encoding}: {error}. Check files.encoding.") from None
        raise InputError(f'{table.name} is in an unknown encoding. Set files.encoding, as "windows-1251".') from None
    if rest := rest.rstrip(b"\0\x1a"):
        yield rest


def _raw_blocks(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    yield file.read(FIRST_BLOCK)
    yield from iter(lambda: file.read(BLOCK), b"")


def _as_utf8(file: IO[bytes], encoding: str, errors: str) -> Iterator[bytes]:
    decoder, is_utf8 = codecs.getincrementaldecoder(encoding)(errors), codecs.lookup(encoding).name == "utf-8"
    for block in _raw_blocks(file):
        if is_utf8 and block.isascii() and not decoder.getstate()[0]:
            yield block
        else:
            yield decoder.decode(block).replace("\ufeff", "").encode(errors="replace")
    yield decoder.decode(b"", final=True).encode(errors="replace")


def _guessed(file: IO[bytes], table: Table, names: Collection[str]) -> tuple[str, str]:
    """The encoding of a file that does not mark it, and what to do with bytes that do not fit."""
    try:
        for _ in _as_utf8(file, "utf-8", "strict"):
            pass
    except UnicodeError:
        lines = (line for block in _raw_blocks(file) if not block.isascii() for line in block.splitlines())
        sample = b"\n".join(islice((line[:500] for line in lines if not line.isascii()), 2000))
        return _code_page(sample, table, names)
    return "utf-8", "strict"


def _unmarked(data: bytes) -> str | None:
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + len(data[:2000]) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(sample: bytes, table: Table, names: Collection[str]) -> tuple[str, str]:
    mended = sample.decode(errors="replace")
    if sum(c > "\x7f" for c in mended) > 4 * mended.count("\ufffd"):
        table.refuse("encoding", "UTF-8 with a few damaged characters, which are read as \ufffd")
        return "utf-8", "replace"
    telling = [word.casefold() for name in names for word in re.split(r"[*?]", name) if not word.isascii()]
    encoding = next(
        (page for page in _CODE_PAGES if any(word in sample.decode(page, "replace").casefold() for word in telling)),
        None,
    )
    if encoding is None:
        encoding = _likeliest(sample, table)
        example = _example(sample, encoding)
        table.refuse("encoding", f"not UTF-8, so read as {encoding}: {example!r}. Set files.encoding to be sure")
    return encoding, "strict"


def _example(sample: bytes, page: str) -> str:
    found = re.search(r"[^,;\t\n]{0,20}[^\0-\x7f][^,;\t\n]{0,20}", sample.decode(page, "replace"))
    return found[0] if found else ""


def _fits(sample: bytes, page: str) -> bool:
    """Whether most of the non-ASCII words are made of the script's everyday letters."""
    # Half of a two-byte character can look like a Latin letter, so in the rarer Cyrillic pages these count against.
    word = r"[^\0-\x7f]+[@-~]?" if page in ("cp866", "koi8-r") else r"[^\0-\x7f\xa0]+"
    words = set(re.findall(word, sample.decode(page, "replace")))
    usual = sum(bool(re.fullmatch(_WORDS[page], each.encode(page, "replace"))) for each in words)
    return usual >= 0.75 * len(words) > 0


def _likeliest(sample: bytes, table: Table) -> str:
    """Choose the likeliest code page. Western words have a few non-ASCII bytes, and other scripts have only those."""
    accents = re.findall(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]", sample)
    runs = re.findall(rb"[\x80-\x9f\xa1-\xff]{3,}|(?<![A-Za-z])[\xc0-\xff]{2}(?![A-Za-z])", sample)
    if len(accents) >= 4 * len(runs):
        return "windows-1251" if not accents and _LONE_CYRILLIC.search(sample) else "windows-1252"
    if _fits(sample, "windows-1251"):
        return "windows-1251"
    fitting = [page for page in _WORDS if _fits(sample, page)]
    # Most GBK is valid Big5, but little Big5 looks like everyday GBK.
    if len(fitting) == 1 or fitting == ["gbk", "big5"]:
        return fitting[0]
    if not fitting and 2 * len(accents) > len(runs):
        return "windows-1252"
    shown = ", ".join(f'"{page}" if it is {_example(sample, page)!r}' for page in fitting or _CODE_PAGES[:2])
    raise InputError(f"{table.name} is not UTF-8, and its code page is in doubt. Set files.encoding, as to {shown}.")
