"""Reading the quality code that a sender gives a value. Only a value that it calls good is learnt."""

from __future__ import annotations

import re
from typing import Any

from ...core.config.sources import QualityScheme

Scheme = QualityScheme | tuple[str, ...]

OPC_GOOD = 192
# A field or column with one of these names holds a quality. The name also implies the scheme.
QUALITY_NAMES: dict[str, QualityScheme] = {
    **dict.fromkeys(("quality", "qualitycode", "qualität", "qualité"), "auto"),
    **dict.fromkeys(("valid", "validity", "isvalid"), "flag"),
    **dict.fromkeys(("opcquality", "dataintegrity"), "opc_da"),
    "statuscode": "auto",
}
_GOOD_WORDS = re.compile(r"good|(?:true|yes|y|ok|valid|gut|bon|wahr|vrai|истина)$")
_BAD_WORDS = re.compile(
    r"bad|uncertain|(?:false|no|n|invalid|questionable|stale|error|fault|fail(?:ed|ure)?|falsch|faux|ложь"
    r"|schlecht|unsicher|mauvais)$"
)
_CODE = re.compile(r"(-?[0-9]{1,20})(?:[.,]0*)?|(0x[0-9a-f]{1,16})")
_CODE_BEFORE_WORD = re.compile(r"^(?:[0-9]+|0x[0-9a-f]+) ?[(:-] ?(?=good|bad|uncertain)")  # An example is "192 (Good)".
# A column with one of these names may hold a quality, or else the state of the machine. Its cells must decide.
STATUS_NAMES = ("status", "statuscode", "qc", "q")
_OPC_STATUS = re.compile(r"(?:bad|uncertain)_?[a-z]{3,}|0x(?:0{8}|[48][0-9a-f]{7})", re.IGNORECASE)
_PLAIN_STATUS = re.compile(r"good|bad|uncertain", re.IGNORECASE)


def code_of(given: Any) -> int | str | None:
    """A quality as a whole number or as lower-case text. None where none is given."""
    if isinstance(given, dict):  # This is OPC UA's StatusCode, which leaves out a code of 0.
        given = given.get("Code", given.get("Symbol", 0))
    if type(given) is int:
        return given
    if given is None or given != given:
        return None
    text = str(given).strip().lower()[:100]
    if number := _CODE.fullmatch(text):
        return int(number[1]) if number[1] else int(number[2], 16)
    return _CODE_BEFORE_WORD.sub("", text) or None


def shows_a_quality(cell: Any, *, beside_one_value: bool) -> bool:
    """Whether this cell of a status column is a sender's quality. In a wide row, "Bad" may describe the machine."""
    text = cell.strip() if isinstance(cell, str) else ""
    return bool(_OPC_STATUS.fullmatch(text) or (beside_one_value and _PLAIN_STATUS.fullmatch(text)))


def is_bad(given: Any, scheme: Scheme) -> bool | None:
    """Whether the code means bad, or None if the scheme does not tell: 0 is bad in one historian and good in another.

    >>> is_bad(False, "auto"), is_bad("BadNoCommunication", "auto"), is_bad(0, "auto"), is_bad(0, "opc_da")
    (True, True, None, True)
    """
    code = code_of(given)
    if code is None or scheme == "none":
        return False
    if isinstance(scheme, tuple):
        return code not in map(code_of, scheme)
    if isinstance(code, str):
        if _GOOD_WORDS.match(code):
            return False
        return True if _BAD_WORDS.match(code) or scheme not in ("auto", "flag") else None
    if scheme == "flag":
        return code == 0
    if scheme == "siemens":
        return code not in (2, 3)
    if scheme == "opc_da":
        return not 128 <= code <= 255  # WinCC and PROFIBUS also call 128 to 191 good.
    if abs(code) >= 2**30:  # The two highest of OPC UA's 32 bits mean uncertain or bad.
        return True
    return False if scheme == "opc_ua" or code == OPC_GOOD else None


def scheme_for(name: str, configured: Scheme) -> Scheme:
    """The scheme of the field or column with this name."""
    key = re.sub(r"[\W_]+", "", name.rsplit(".", 1)[-1].lower())
    return QUALITY_NAMES.get(key, "auto") if configured == "auto" else configured


def unjudged_codes(name: str, codes: set[int | str], where: str) -> str:
    shown = ", ".join(sorted(map(repr, codes))[:5])
    return (
        f"{name} has the codes {shown}, and nothing says which are good, so their values are used. "
        f"List the good ones in {where}.quality, as in [0]"
    )
