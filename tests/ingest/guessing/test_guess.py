import pytest

from support.exports import outcome
from wearline.ingest.guessing.guess import guess_file


@pytest.mark.parametrize("with_limit", [True, False])
def test_generated_exports_are_read_rightly_or_asked_about(tmp_path, with_limit):
    outcomes = {seed: outcome(seed, tmp_path, with_limit=with_limit) for seed in range(60)}
    assert [seed for seed, result in outcomes.items() if result == "wrong"] == []
    assert list(outcomes.values()).count("asked") <= 4


def test_a_large_file_is_judged_by_rows_from_all_of_it(tmp_path):
    rows = (
        f"{unit},{name},{step},{step / 1000 + 40 * place}"
        for name in ("Alpha", "Beta")
        for place, unit in enumerate(("K-1", "K-2"))
        for step in range(120_000)
    )
    (tmp_path / "large.csv").write_text("\n".join(["Kone,Signal,Cycles,Value", *rows]))
    guess = guess_file(tmp_path / "large.csv")
    assert (guess.roles["asset"], guess.roles["usage"], guess.questions) == ("Kone", "Cycles", [])
    assert [each.name for each in guess.quantities] == ["alpha", "beta"]


def guessed(folder, header, rows):
    (folder / "export.csv").write_text("\n".join([header, *rows]))
    return guess_file(folder / "export.csv", ["Wear"])


@pytest.mark.parametrize(
    ("header", "cell", "role"),
    [
        ("Date", lambda step: 46_027 + 7 * step, "time"),
        ("Timestamp", lambda step: 46_027.25 + step / 2, "time"),
        ("Run time", lambda step: 40_000 + 100 * step, "usage"),
        ("Month", lambda step: f"2025-{step + 1:02}", "time"),
    ],
)
def test_day_numbers_and_months_are_times_and_a_meter_of_their_size_is_not(tmp_path, header, cell, role):
    rows = [f"{asset},{cell(step)},{rate * step:.2f}" for step in range(12) for asset, rate in (("A", 0.1), ("B", 0.2))]
    guess = guessed(tmp_path, f"Asset,{header},Wear", rows)
    assert (guess.roles, guess.questions) == ({"asset": "Asset", role: header}, [])


def test_a_file_with_one_row_for_each_machine_is_not_silently_one_machine(tmp_path):
    guess = guessed(tmp_path, "Equipment ID,Hours,Wear", [f"P-{n},{100 * n},{n / 10}" for n in range(1, 9)])
    assert "Equipment ID" in (guess.roles.get("asset"), *(each for one in guess.questions for each in one.answers))


def test_a_historians_status_is_kept_for_the_reader(tmp_path):
    rows = [f"2026-03-{day:02},Wear,{day / 10},{'Bad' if day == 5 else 'Good'}" for day in range(1, 15)]
    assert "Status" in guessed(tmp_path, "Time,Tag,Value,Status", rows).reserved
