"""How often the columns of generated exports are guessed rightly. The seeds are not those of the tests."""

from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from support.exports import outcome

SEEDS = range(2000, 2200)

if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        for with_limit in (True, False):
            counts = Counter(outcome(seed, Path(folder), with_limit=with_limit) for seed in SEEDS)
            print("with --limit:" if with_limit else "with no limit:", dict(counts))
