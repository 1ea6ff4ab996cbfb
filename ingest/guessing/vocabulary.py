"""What a header's words say about its column.

Each weight is evidence on the scale of `scoring`: 1 is a hint, 4 is nearly enough by itself, and a negative weight
speaks against the role. The words only add to what the cells show, so a header in any other language still works.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache

_SHORTEST_STEM = 5  # A word of this length is also found inside another, as in "Betriebsstunden".


def _plain(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


def _weights(*groups: tuple[float, str]) -> dict[str, float]:
    return {_plain(word): weight for weight, words in groups for word in words.split()}


_USAGE_UNITS = {
    _plain(word): unit
    for unit, words in {
        "h": "h hr hrs hour hours hobbs smu smr eoh tsn std stunden heures horas horometro ore uren timmar timer "
        "tunnit godziny ч час часы моточасы наработка 小时",
        "min": "min mins minute minutes minuten мин",
        "s": "s sec secs second seconds sekunden",
        "d": "d day days tag tage jours dias giorni дни сутки",
        "w": "week weeks wochen",
        "months": "month months monate",
        "y": "year years jahr jahre",
        "km": "km kms kilometer kilometers kilometre kilometres kilometrage км пробег",
        "miles": "mi mile miles mileage",
        "cycles": "cycle cycles cyc csn zyklus zyklen lastwechsel ciclo ciclos cicli цикл циклы",
        "kilocycles": "kcycles kilocycles",
        "megacycles": "mcycles megacycles",
        "starts": "starts",
        "strokes": "strokes hübe",
        "shots": "shots",
        "cuts": "cut cuts",
        "operations": "operations ops actuations",
        "revolutions": "revs revolutions",
        "parts": "parts pieces pcs holes",
        "t": "tons tonnes tonnage",
    }.items()
    for word in words.split()
}
_QUANTITIES = (
    "speed rpm load temp temperature pressure current voltage power torque flow level vibration wear rate ratio "
    "depth length thickness capacity resistance drehzahl druck temperatur strom"
)
_EVENTS_APART = "install installed installation commissioned commissioning built purchase due next expiry planned"

ROLE_WORDS: dict[str, dict[str, float]] = {
    "asset": _weights(
        (5, "asset equipment machine"),
        (4, "equip eq unit device engine pump motor specimen serial vehicle truck turbine compressor generator genset"),
        (
            4,
            "maschine anlage gerät aggregat pumpe équipement equipo equipamento máquina macchina activo maszyna",
        ),
        (4, "оборудование агрегат двигатель машина насос станок 设备 設備"),
        (3, "bearing battery cell tool fan blower filter gearbox transformer component item object laser esn sn vin"),
        (2.2, "id tag tagname identifier"),
        (2, "name sensor entity code ref part coupon"),
        (1, "no nr num number sample test номер"),
        (-2, "row index record line batch lot order ticket"),
        (-4, "site location plant area hall building department customer standort"),
        (-4, "operator technician inspector user by shift crew weekday prüfer schicht"),
        (-4, "status state result quality severity alarm mode phase comment comments note notes remark remarks"),
        (-4, f"type model make manufacturer class category group bemerkung typ {_QUANTITIES}"),
    ),
    "time": _weights(
        (3, "timestamp datetime zeitstempel"),
        (2.5, "time date datum zeit fecha data дата время ts when 时间 日期 日時"),
        (1.5, "utc epoch unix day sampled measured taken logged recorded inspected inspection reading"),
        (-1.5, "received reported report printed exported created updated modified entered"),
        (-4, _EVENTS_APART),
    ),
    "usage": {
        **{word: 3.5 if len(word) > 3 else 3.0 for word in _USAGE_UNITS},
        **_weights(
            (5, "usage odometer odo runtime hourmeter laufzeit"),
            (3.5, "age elapsed distance throughput exposure"),
            (2.5, "meter counter time zeit duration t zähler compteur"),
            (2, "hour minute second day tag week month year min"),
            (1, "running run operating op total cumulative cum engine service count betrieb"),
            (-1.5, "since oil idle trip"),
            (-4, f"remaining left rul until daily today per downtime interval id {_QUANTITIES} {_EVENTS_APART}"),
        ),
    },
    "place": _weights(
        (3, "site location plant area hall building line station ship vessel farm rig standort werk linie"),
        (3, "position point direction axis side wheel cylinder channel messpunkt messstelle"),
    ),
    "parameter": _weights(
        (4, "parameter variable varname signal metric measurement measurand quantity field messgröße параметр"),
        (3, "tag tagname channel point sensor characteristic indicator entity"),
    ),
    "value": _weights(
        (4, "value varvalue val wert messwert valeur valor valore значение"),
        (3, "reading result measured measurement state"),
    ),
}
# This is the weight of a header that is the role's own name, which the reader knows without configuration.
_EXACT = 10.0


@lru_cache(maxsize=4096)
def words_of(header: str) -> tuple[str, ...]:
    """
    >>> words_of("EquipmentID"), words_of("run_hours2 (h)")
    (('equipment', 'id'), ('run', 'hours', 'h'))
    """
    return tuple(re.findall(r"[^\W\d_]+", _plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header[:300]))))


def _known_forms(word: str, vocabulary: Mapping[str, object]) -> list[str]:
    if word in vocabulary:
        return [word]
    return [stem for stem in vocabulary if (len(stem) >= _SHORTEST_STEM or stem[0] > "\u2e7f") and stem in word]


def name_evidence(header: str, role: str) -> float:
    """The strongest word counts, but less if others are unrelated to the role. Words against it count in full.

    >>> name_evidence("Pump ID", "asset") > name_evidence("Pump alias", "asset") > name_evidence("Pump speed", "asset")
    True
    """
    words, vocabulary = words_of(header), ROLE_WORDS[role]
    if header.strip().casefold() == role != "time":
        return _EXACT
    found = [[vocabulary[form] for form in _known_forms(word, vocabulary)] for word in words]
    weights = [weight for each in found for weight in each]
    if not weights:
        return 0.0
    in_favour = sorted((weight for weight in weights if weight > 0), reverse=True) or [0.0]
    explained = sum(map(bool, found)) / len(words)
    return (in_favour[0] + 0.1 * sum(in_favour[1:2])) * (1 + explained) / 2 + min(*weights, 0.0)


def usage_unit_in(header: str) -> str | None:
    """
    >>> usage_unit_in("Betriebsstunden"), usage_unit_in("time_in_cycles"), usage_unit_in("Age")
    ('h', 'cycles', None)
    """
    forms = [form for word in words_of(header) for form in _known_forms(word, _USAGE_UNITS)]
    return _USAGE_UNITS[max(forms, key=len)] if forms else None
