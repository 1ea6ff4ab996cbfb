"""Untidy exports of one plant, drawn at random from the ways in which such files differ."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

TYPES = {
    "default": {
        "conditions": ["running"],
        "parameters": {"oil": {"unit": "bar", "sentinels": [-999]}, "iron": {"unit": "ppm", "limit": 100}},
    }
}
SPELLINGS = [
    "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%f%z", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p",
    "%d/%m/%y %H:%M", "%d %b %Y %H:%M:%S %Z", "%H:%M:%S %d.%m.%Y", "%Y%m%d%H%M%S",
    "seconds", "milliseconds", "two", None,
]  # fmt: skip
ODD_NUMBERS = ["", "", "n/a", "err", "inf", " 4", "1e2", "+5", "-999", "400 kPa", "12 or so", "007", "NaN"]
ODD_TIMES = ["", "soon", "1970-01-01T00:00:00Z", "9999-01-01T00:00:00Z", "2026-02-30 08:00:00"]


def random_export(draw, *, rows=150, newer=True):
    """The text of a file and its [files] section. Without `newer`, only what release 0.1.0 could read."""
    separator, spelling = draw.choice(",,;\t"), draw.choice(SPELLINGS)
    zone = draw.choice(["UTC", "Europe/Berlin"])
    start = draw.choice([datetime(2026, 10, 24, 23, tzinfo=UTC), datetime(2026, 3, 12, 21, 30, tzinfo=UTC)])
    step, mess = timedelta(seconds=draw.choice([1.25, 120, 120, 5400])), draw.choice([0, 0, 0.01, 0.1])
    mark, has_usage = "," if separator == ";" else ".", spelling is None or draw.random() < 0.7
    assets, is_coarse = ["dg-1", "Насос 2"][: draw.randint(1, 2)], draw.random() < 0.2

    def number(value, odd=ODD_NUMBERS):
        return draw.choice(odd) if draw.random() < mess else f"{value:.{draw.choice([2, 3, 3])}f}".replace(".", mark)

    def stamp(row):
        moment = start + row * step
        if spelling in ("seconds", "milliseconds"):
            return {
                "time": f"{moment.timestamp():.2f}" if spelling == "seconds" else f"{moment.timestamp() * 1000:.0f}"
            }
        local = moment.astimezone(ZoneInfo(zone))
        if spelling == "two":
            return {"date": f"{local:%d.%m.%Y}", "time": f"{local:%H:%M:%S}"}
        return (
            {"time": draw.choice(ODD_TIMES) if draw.random() < mess / 3 else local.strftime(spelling)}
            if spelling
            else {}
        )

    unit, has_quality = draw.choice(["", " (kPa)", " [psi]"]), newer and draw.random() < 0.3
    records = [
        {"asset": asset, **stamp(row)}
        | ({"usage": number(1000 + (row // 4 if is_coarse else row * 0.25), ["", "x", "1200:30"])} if has_usage else {})
        | {f"oil{unit}": number(draw.uniform(3, 5)), "iron": number(draw.randint(1, 3), ODD_NUMBERS + [">500"] * newer)}
        | {"running": draw.choice(["1", "0", "on"] if mess else "1")}
        for row in range(rows)
        for asset in assets
    ]
    if draw.random() < 0.35:
        kept = ["asset", "date", "time", *(["usage"] if spelling is None or draw.random() < 0.5 else [])]
        records = [
            {key: record[key] for key in kept if key in record} | {"Tag": name, "value": record[name]}
            for record in records
            for name in record
            if name not in kept
        ]
        records.sort(key=(lambda record: record["Tag"]) if draw.random() < 0.5 else lambda _: 0)
    for record in records if has_quality else ():
        record["Quality"] = draw.choice(["0", "0", "24"] if record is not records[-1] else ["192"])
    half, order = len(records) // 2, draw.randrange(8)
    records = [records[::-1], records[half:] + records[: half + 9], draw.sample(records, len(records)), records][
        min(order, 3)
    ]
    return _written(draw, records, separator, mess), {"timezone": zone}


def _written(draw, records, separator, mess):
    quote, gap = draw.choice(["", "", '"']), draw.choice(["", "", " "])
    keys, lines = list(records[0]), []
    for place, record in enumerate(records):
        if place == 0 or draw.random() < mess / 10:
            keys = draw.sample(keys, len(keys)) if place else keys
            lines.append(separator.join(keys))
        lines.append((separator + gap).join(f"{quote}{record[key]}{quote}" for key in keys))
        if draw.random() < mess / 5:
            lines.append(
                draw.choice(["", separator * 3, "end of page", f"a{separator}" * 12, f'"two\nlines"{separator}'])
            )
    return draw.choice(["\n", "\r\n"]).join(lines) + draw.choice(["", "\n"])
