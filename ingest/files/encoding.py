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
_CODE_PAGES = ("windows-1252", "windows-1251", "windows-1250", "cp866", "koi8-r", "cp850", "mac-roman", "gbk", "cp932")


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
        encoding = _likeliest(sample)
        example = sample.decode(encoding, "replace").partition("\n")[0][:60]
        table.refuse(None, "encoding", f"not UTF-8, so read as {encoding}: {example!r}. Set files.encoding to be sure")
    try:
        return data.decode(encoding)
    except UnicodeError:
        raise InputError(f'{table.name} is in an unknown encoding. Set files.encoding, as "windows-1251".') from None


def _likeliest(sample: bytes) -> str:
    """Western words have an accent here and there; Cyrillic ones are high bytes throughout."""
    if not re.search(rb"[\x80-\xff]{3}|(?<![A-Za-z])[\xc0-\xff]{2}(?![A-Za-z])", sample):
        return "windows-1252"
    words = [word.decode("windows-1251", "replace") for word in re.findall(rb"[\x80-\x9f\xa1-\xff]{2,}", sample)]
    if all(re.fullmatch(r"[№«°]?(?:[А-ЯЁІЇЄ]*[а-яёіїє]*)[»²³]?", word) for word in words):
        return "windows-1251"
    from charset_normalizer import from_bytes

    best = from_bytes(sample).best()
    return best.encoding if best else "windows-1252"
