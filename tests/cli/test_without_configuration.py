import json
from datetime import date, timedelta
from pathlib import Path

import openpyxl
import pytest

from support.cli import wearline
from wearline.core import load_config

HEADER = ["Date", "Equipment ID", "Running Hours", "Current increase (%)"]
LIMIT = ("--limit", "Current increase (%)=10")
ROWS = [
    [date(2025, 1, 6) + timedelta(days=14 * step), asset, 250 * step, round(rate * step + 0.03 * (-1) ** step, 2)]
    for asset, rate in (("L-1", 0.5), ("L-2", 0.3))
    for step in range(14)
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("export.csv", HEADER, ROWS)


def write(name, header, rows):
    Path(name).write_text("\n".join(",".join(map(str, row)) for row in [header, *rows]), encoding="utf-8")
    return name


def forecasts(*arguments):
    result = wearline("replay", *arguments, "--format", "json")
    assert result.exit_code == 0, result.stderr
    return {row["asset"]: row for row in json.loads(result.stdout)}


def lives(*arguments):
    return {asset: pytest.approx(row["rul"]) for asset, row in forecasts(*arguments).items()}


def refusal(*arguments):
    result = wearline(*arguments)
    assert result.exit_code == 2, result.stdout
    return result.stderr


def test_one_command_gives_a_forecast_and_says_what_it_chose():
    last = forecasts("export.csv", *LIMIT)
    assert (last["L-1"]["rul"], last["L-1"]["parameter"]) == (pytest.approx(1750, rel=0.15), "current_increase")
    said = wearline("replay", "export.csv", *LIMIT).stderr
    assert "asset from 'Equipment ID'; time from 'Date'; usage from 'Running Hours' in h" in said


def test_a_workbook_with_a_title_and_a_row_of_units_reads_the_same():
    book = openpyxl.Workbook()
    for row in [["Laser ageing"], [], [*HEADER[:3], "Current increase"], [None, None, "h", "%"], *ROWS]:
        book.active.append(row)
    book.save("export.xlsx")
    assert lives("export.xlsx", "--limit", "current_increase=10 %") == lives("export.csv", *LIMIT)


def test_one_sheet_for_each_asset():
    book = openpyxl.Workbook()
    for asset in ("L-1", "L-2"):
        sheet = book.create_sheet(asset)
        for row in [HEADER, *(row for row in ROWS if row[1] == asset)]:
            sheet.append([row[0], *row[2:]])
    book.save("export.xlsx")
    assert lives("export.xlsx", *LIMIT) == lives("export.csv", *LIMIT)


@pytest.mark.parametrize(
    ("header", "lines"),
    [
        (
            ["When", "Machine", "Hours", "Größe", "Zahl"],
            lambda d, a, h, v: [[d, a, h, "Drift", v], [d, a, h, "Room", 20]],
        ),
        (["Timestamp", "Device", "Signal", "Value"], lambda d, a, h, v: [[d, a, "Run hours", h], [d, a, "Drift", v]]),
        (["Timestamp", "Tag", "Value"], lambda d, a, h, v: [[d, f"{a}.RunHours", h], [d, f"{a}.Drift", v]]),
        (["Day", "Clock", "Unit", "Hours", "Drift"], lambda d, a, h, v: [[f"{d:%d.%m.%Y}", "00:00", a, h, v]]),
        (["Date", "Unit", "Hours", "Drift"], lambda d, a, h, v: [[(d - date(1899, 12, 30)).days, a, h, v]]),
        (["ts", "Unit", "Hours", "Drift"], lambda d, a, h, v: [[(d - date(1970, 1, 1)).days * 86_400_000, a, h, v]]),
    ],
    ids=["long", "long with the meter as a signal", "tags", "date and clock", "day numbers", "epoch"],
)
def test_other_shapes_give_the_same_forecasts(header, lines):
    file = write("other.csv", header, [line for row in ROWS for line in lines(*row)])
    other, plain = forecasts(file, "--limit", "Drift=10"), forecasts("export.csv", *LIMIT)
    for asset, row in plain.items():
        assert [other[asset][key] for key in ("usage", "time", "rul")] == [
            row["usage"],
            row["time"],
            pytest.approx(row["rul"]),
        ]


def test_columns_for_each_asset():
    rows = [[one[0], one[2], one[3], two[2], two[3]] for one, two in zip(ROWS[:14], ROWS[14:], strict=True)]
    file = write("wide.csv", ["Date", "L-1.Hours", "L-1.Drift", "L-2.Hours", "L-2.Drift"], rows)
    assert lives(file, "--limit", "Drift=10") == lives("export.csv", *LIMIT)


def test_one_number_at_two_sites_is_two_assets_and_bad_rows_are_left_out():
    rows = [
        [day, {"L-1": "North", "L-2": "South"}[asset], 1, hours, value, "Good", "x"]
        for day, asset, hours, value in ROWS
    ]
    rows.insert(5, [date(2025, 3, 4), "North", 1, 1010, 99, "Bad", "x"])
    file = write("sites.csv", ["Date", "Site", "Pump", "Hours", "Drift", "Quality", "Usage note"], rows)
    assert list(lives(file, "--limit", "Drift=10").items()) == [
        (name, row["rul"])
        for name, row in zip(("North/1", "South/1"), forecasts("export.csv", *LIMIT).values(), strict=True)
    ]
    assert "not configured" not in wearline("replay", file, "--limit", "Drift=10").stderr


def test_a_historians_log_gives_each_tag_its_own_machines_meter():
    rows = [
        [f"{asset}_{name}", day, value, 1, 1000 * day.toordinal()]
        for day, asset, hours, drift in ROWS
        for name, value in (("Hours", hours + 9000 * (asset == "L-2")), ("Drift", drift))
    ]
    file = write("log.csv", ["VarName", "TimeString", "VarValue", "Validity", "Time_ms"], rows)
    assert forecasts(file, "--limit", "L-2_Drift=10")["log"]["usage"] == 12_250


def test_two_meters_are_asked_about_and_the_option_settles_it():
    file = write("two.csv", ["Pump", "Hours", "Cycles", "Wear"], [[a, h, 7 * h, v] for _, a, h, v in ROWS])
    assert '--column "usage=Hours" or --column "usage=Cycles"' in refusal("replay", file, "--limit", "Wear=10")
    assert forecasts(file, "--limit", "Wear=10", "--column", "usage=cycles")["L-1"]["usage"] == 7 * 3250


def test_the_hour_meter_tells_the_day_from_the_month_and_otherwise_it_is_asked():
    rows = [[f"01/{month:02}/2025", 400 * month, month / 2] for month in range(1, 13)]
    file = write("monthly.csv", ["Date", "Hours", "Wear"], rows)
    assert forecasts(file, "--limit", "Wear=10")["monthly"]["time"].startswith("2025-12-01")
    write(file, ["Date", "Wear"], [[day, wear] for day, _, wear in rows])
    assert '--file-option "date_order=dmy"' in refusal("replay", file, "--limit", "Wear=10")
    last = forecasts(file, "--limit", "Wear=10", "--file-option", "date_order=mdy")["monthly"]
    assert last["time"].startswith("2025-01-12")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ((), '--limit "Current increase (%)=VALUE"'),
        (("--limit", "Curent=10"), "Did you mean 'Current increase (%)'"),
        (("--limit", "10"), "takes a column and a number"),
        (("--limit", "Current increase=nan"), "takes a column and a number"),
        (("--limit", "Current increase=1,000"), "Write 1000 or 1.000"),
        (("--limit", "Current increase=3 bar"), "can't be converted"),
        (("--limit", "Equipment ID=3"), "does not hold numbers"),
        ((*LIMIT, "--column", "asset=Pump"), "no column 'Pump' for the asset"),
        ((*LIMIT, "--column", "time=Equipment ID"), "does not hold times"),
        ((*LIMIT, "--column", "meter=Date"), "The names are"),
        ((*LIMIT, "--file-option", "timezone=Mars"), "name a time zone"),
    ],
)
def test_a_wrong_option_names_the_cause(options, cause):
    assert cause in refusal("replay", "export.csv", *options)


def test_a_file_with_no_axis_names_the_option():
    file = write("bare.csv", ["Foo", "Wear"], [[value, step] for step, value in enumerate([5, 2, 9, 1, 7, 3, 8, 4])])
    assert "--column" in refusal("replay", file, "--limit", "Wear=10")


def test_a_number_that_can_be_read_in_two_ways_follows_the_other_columns_or_is_asked_about():
    rows = [[f'"{1000 + 250 * step:,}"', step, step + 0.5] for step in range(8)]
    file = write("grouped.csv", ["Hours", "Wear", "Room"], rows)
    assert forecasts(file, "--limit", "Wear=10")["grouped"]["usage"] == 2750
    write(file, ["Hours", "Wear"], [row[:2] for row in rows])
    assert '--file-option "decimal=."' in refusal("replay", file, "--limit", "Wear=10")


def test_plan_takes_limits_too():
    result = wearline("plan", "export.csv", *LIMIT, "--format", "json")
    assert [row["asset"] for row in json.loads(result.stdout)] == ["L-1", "L-2"]
    assert "needs a file" in refusal("plan", *LIMIT)


def test_init_writes_the_configuration_that_gives_the_same_forecasts():
    guessed = lives("export.csv", *LIMIT)
    assert wearline("init", "--from", "export.csv", *LIMIT).exit_code == 0
    assert lives("export.csv") == guessed
    assert load_config("wearline.toml").types["default"].learn_fleet
    assert "exists already" in refusal("init", "--from", "export.csv")


def test_init_invents_no_limit():
    result = wearline("init", "--from", "export.csv")
    assert "No limit is set" in result.stdout
    parameter = load_config("wearline.toml").types["default"].parameters["current_increase"]
    assert (parameter.unit, parameter.limits) == ("%", ())


def test_a_limit_replaces_the_one_in_a_configuration_that_is_named():
    wearline("init", "--from", "export.csv", "--limit", "Current increase=50")
    with Path("wearline.toml").open("a") as file:
        file.write("[assets.L-1]\nparameters.current_increase.limit = 30\n")
    assert (
        lives("export.csv", *LIMIT, "--config", "wearline.toml") == lives("export.csv", *LIMIT) != lives("export.csv")
    )
    assert "wearline.toml is not used" in wearline("replay", "export.csv", *LIMIT).stderr


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("starts", "rate"), [((2, 3, 9), 0.0), ((2, 8, 9), 0.1)])
def test_a_machine_that_starts_past_the_limit_is_judged_like_the_others(sign, starts, rate):
    rows = [
        [f"P-{start}", 100 * step, round(sign * (start + rate * step + 0.02 * (-1) ** step), 2)]
        for start in starts
        for step in range(12)
    ]
    found = forecasts(write("pumps.csv", ["Pump", "Hours", "Wear"], rows), "--limit", f"Wear={7 * sign}")
    assert [found[f"P-{start}"]["status"] == "exceeded" for start in starts] == [start > 7 for start in starts]


def test_a_limit_that_the_values_move_away_from_is_queried():
    result = wearline("replay", "export.csv", "--limit", "Current increase (%)=-1")
    assert '"Current increase (%)>-1"' in " ".join(result.stderr.split())
