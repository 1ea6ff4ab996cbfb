"""Bytes to text."""

from __future__ import annotations

import codecs
import re
from collections.abc import Collection

from ...core.errors import InputError
from .table import Table

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Words in bytes: Cyrillic with capitals first (or as in кПа), and the common ranges of Chinese, Japanese and Korean.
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
# A capital by itself (Д-1, °С) or a № before a number. É, × and Ø stand alone in Western text.
_LONE_CYRILLIC = re.compile(rb"(?<![A-Za-z])(?![\xc9\xd7\xd8])[\xc0-\xdf](?![A-Za-z])|\xb9 ?\d")
_CODE_PAGES = ("windows-1252", *_WORDS, "windows-1250", "cp850", "mac-roman")


def decode_text(data: bytes, table: Table, chosen: str | None, names: Collection[str]) -> str:
    """`names` are the configuration's own words, which settle the code page if the file uses them."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), chosen) or _unmarked(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{table.name} is not valid {encoding}: {error}. Check files.encoding.") from None
        text = _from_code_page(data, table, names)
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if re.search("[\0-\x08]", text[:20]) or text[:4000].count("\0") > len(text[:4000]) // 20:
        raise InputError(f"{table.name} is not CSV, TSV, JSON Lines or xlsx. If it is text, set files.encoding.")
    return text


def _unmarked(data: bytes) -> str | None:
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + len(data[:2000]) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _from_code_page(data: bytes, table: Table, names: Collection[str]) -> str:
    sample = b"\n".join([line[:500] for line in data.splitlines() if not line.isascii()][:2000])
    mended = sample.decode(errors="replace")
    if sum(c > "\x7f" for c in mended) > 4 * mended.count("\ufffd"):
        table.refuse(None, "encoding", "UTF-8 with a few damaged characters, which are read as \ufffd")
        return data.decode(errors="replace")
    telling = [word.casefold() for name in names for word in re.split(r"[*?]", name) if not word.isascii()]
    encoding = next(
        (page for page in _CODE_PAGES if any(word in sample.decode(page, "replace").casefold() for word in telling)),
        None,
    )
    if encoding is None:
        encoding = _likeliest(sample, table)
        example = _example(sample, encoding)
        table.refuse(None, "encoding", f"not UTF-8, so read as {encoding}: {example!r}. Set files.encoding to be sure")
    try:
        return data.decode(encoding)
    except UnicodeError:
        raise InputError(f'{table.name} is in an unknown encoding. Set files.encoding, as "windows-1251".') from None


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
    """Western words have an accent here and there; those of other scripts are high bytes throughout."""
    accents = re.findall(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]", sample)
    runs = re.findall(rb"[\x80-\x9f\xa1-\xff]{3,}|(?<![A-Za-z])[\xc0-\xff]{2}(?![A-Za-z])", sample)
    if len(accents) >= 4 * len(runs):
        return "windows-1251" if not accents and _LONE_CYRILLIC.search(sample) else "windows-1252"
    if _fits(sample, "windows-1251"):
        return "windows-1251"
    fitting = [page for page in _WORDS if _fits(sample, page)]
    if len(fitting) == 1 or fitting == ["gbk", "big5"]:  # most GBK is valid Big5, but little Big5 is everyday GBK
        return fitting[0]
    if not fitting and 2 * len(accents) > len(runs):
        return "windows-1252"
    shown = ", ".join(f'"{page}" if it is {_example(sample, page)!r}' for page in fitting or _CODE_PAGES[:2])
    raise InputError(f"{table.name} is not UTF-8, and its code page is in doubt. Set files.encoding, as to {shown}.")
