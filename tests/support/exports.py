"""A generator of users' exports: wear readings under many kinds of header, among columns that mislead."""

import csv
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from wearline.core.config.loading import validated
from wearline.ingest import read_file
from wearline.ingest.guessing.guess import guess_file
from wearline.ingest.guessing.limits import GivenLimit
from wearline.ingest.guessing.suggestion import suggest

# Each list ends with headers that are in no vocabulary, so that only the cells can tell.
ASSET_HEADERS = [
    "Equipment ID", "Machine", "unit_number", "Asset Tag", "Serial No.", "Pump", "engine_id", "DeviceName", "Specimen",
    "Anlage", "Équipement", "Агрегат", "ID", "Vehicle", "Tag",
    "Kone", "Crane", "Chiller", "FLOC",
]  # fmt: skip
TIME_HEADERS = ["Date", "Timestamp", "Inspection date", "Datum", "Sampled on", "logged_at", "Дата", "Pvm", "Quando"]
USAGE_HEADERS = {
    "Running Hours": "h", "Hour meter": "h", "run_hrs": "h", "Betriebsstunden": "h", "Operating time (h)": "h",
    "SMU": "h", "Наработка, ч": "h", "Odometer (km)": "km", "Mileage": "miles", "cycle": "cycles", "Cycles": "cycles",
    "Käyttö": "h", "Bedrijf": "h",
}  # fmt: skip
VALUE_HEADERS = ["Current increase (%)", "Vibration RMS [mm/s]", "Fe (ppm)", "Tread depth", "Verschleiß", "VB", "dP"]
ASSET_NAMES = [
    lambda n: f"P-{101 + n}",
    lambda n: str(n + 1),
    lambda n: f"Unit {n + 1}",
    lambda n: str(40_713 + 17 * n),
]
TIME_SPELLINGS = ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d %b %Y %H:%M"]


@dataclass
class Export:
    header: list
    rows: list
    value_header: str
    usage_unit: str | None
    readings: set  # of (asset, time in seconds, usage, value), with None for what the file does not say

    def write(self, path, separator=","):
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, delimiter=separator).writerows([self.header, *self.rows])
        return path


def random_export(seed):
    rng = np.random.default_rng(seed)

    def pick(choices):
        return list(choices)[rng.integers(len(choices))]

    assets, length = pick([1, 1, 2, 3, 6, 15]), pick([8, 15, 40, 120])
    has_time, has_usage = pick([(True, True), (True, True), (True, False), (False, True)])
    has_asset = assets > 1 or rng.random() < 0.5
    asset_header, time_header, value_header = pick(ASSET_HEADERS), pick(TIME_HEADERS), pick(VALUE_HEADERS)
    usage_header, name_of, spelling = pick(USAGE_HEADERS), pick(ASSET_NAMES), pick(TIME_SPELLINGS)
    unit, gap, together = USAGE_HEADERS[usage_header], pick([7, 24, 24 * 7, 24 * 30]), rng.random() < 0.5
    slope, noise = pick([1, 1, -1]), pick([0.003, 0.02, 0.08])
    records = []
    for n in range(assets):
        start = datetime(2019, 1, 13, 8, tzinfo=UTC) + timedelta(hours=0 if together else int(rng.integers(2000)))
        usage, pace = pick([0, float(rng.integers(30_000))]), rng.uniform(0.3, 0.9) * (1 if unit == "h" else 30)
        level, rate = 20 + rng.normal(0, 0.5), slope * rng.uniform(5, 12)
        for step in range(length):
            usage += round(gap * pace * rng.uniform(0.8, 1.1))
            value = round(level + rate * (step / length + rng.normal(0, noise)), 3)
            records.append({"n": n, "time": start + timedelta(hours=gap * step), "usage": usage, "value": value})
    order = pick(["asset", "time", "newest", "shuffled"] if has_time else ["asset", "time", "newest"])
    if order != "asset":
        records.sort(key=lambda record: rng.random() if order == "shuffled" else record["time"])
    records = records[::-1] if order == "newest" else records
    columns = {value_header: lambda r, _: r["value"]}
    if has_asset:
        columns[asset_header] = lambda r, _: name_of(r["n"])
    if has_time:
        columns[time_header] = lambda r, _: r["time"].strftime(spelling)
    if has_usage:
        columns[usage_header] = lambda r, _: int(r["usage"])
    misleading = {
        "No.": lambda _, row: row + 1,
        "Sample ID": lambda _, row: f"S{7000 + row}",
        "Site": lambda r, _: ["North", "South"][r["n"] % 2],
        "Technician": lambda *_: pick(["Ana", "Bo", "Chen"]),
        "Status": lambda r, _: "Watch" if abs(r["value"] - 20) > 5 else "OK",
        "Install date": lambda r, _: f"2015-03-{10 + r['n']}",
        "Motor speed": lambda *_: pick([1480, 1490, 1500]),
        "Ambient (°C)": lambda *_: round(rng.normal(18, 4), 1),
        "Hours today": lambda *_: int(rng.integers(2, 20)),
        "Model": lambda *_: "X200",
        "Remark": lambda *_: pick(["", "", "", "checked"]),
    }
    columns |= {header: cell for header, cell in misleading.items() if rng.random() < 0.25}
    header = [list(columns)[place] for place in rng.permutation(len(columns))]
    readings = {
        (
            name_of(r["n"]) if assets > 1 else None,
            r["time"].timestamp() if has_time else None,
            r["usage"] if has_usage else None,
            r["value"],
        )
        for r in records
    }
    rows = [[columns[name](record, row) for name in header] for row, record in enumerate(records)]
    return Export(header, rows, value_header, unit if has_usage else None, readings)


def outcome(seed, folder, *, with_limit):
    """Whether the file's readings came out right, or a question was asked, or neither."""
    export = random_export(seed)
    path = export.write(folder / "export.csv", ",;\t"[seed % 3])
    guess = guess_file(path, [export.value_header] * with_limit)
    if guess.questions:
        return "asked"
    if export.value_header not in [each.header for each in guess.quantities]:
        return "wrong"
    suggestion = suggest(guess, [GivenLimit(export.value_header, "limit", 50)])
    rejects = []
    readings = read_file(path, validated(suggestion.settings()), on_reject=rejects.append)
    many = len({reading.asset for reading in readings}) > 1
    read = {
        (r.asset if many else None, r.time and r.time / 1e9, r.usage, *r.values.values()) for r in readings
    }  # fmt: skip
    right = read == export.readings and guess.usage_unit == (export.usage_unit or "h")
    return "right" if right and not rejects else "wrong"
