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
