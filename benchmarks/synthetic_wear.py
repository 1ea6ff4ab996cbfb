"""How one asset's forecast does on made-up wear, whose true life is known: its bias and its interval's coverage."""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from wearline.models.wear import WearSettings, WearTracker

AGE = np.linspace(0, 1, 600)  # in shares of the life
STAGES = (0.1, 0.3, 0.5, 0.7, 0.9)
random = np.random.default_rng(0)
between = random.uniform

FAMILIES: dict[str, Callable[[], np.ndarray]] = {
    "straight": lambda: AGE,
    "random steps": lambda: np.cumsum(random.gamma(between(20, 200) / len(AGE), 1, len(AGE))),
    "power below 1": lambda: AGE ** between(0.4, 0.9),
    "power 1.2 to 1.6": lambda: AGE ** between(1.2, 1.6),
    "power 1.6 to 3": lambda: AGE ** between(1.6, 3),
    "exponential": lambda: np.exp(between(1, 5) * AGE),
    "saturating": lambda: -np.exp(-between(0.5, 2.2) * AGE),
    "run-in, wear-out": lambda: AGE / 2 - between(0.1, 0.5) * np.exp(-AGE / 0.07) + between(0, 0.6) * AGE**5,
    "knee": lambda: AGE + between(0.3, 2) * np.exp(between(4, 12) * (AGE - 1)),
    "two stages": lambda: between(0.05, 1) * AGE + np.maximum(AGE - between(0.1, 0.5), 0),
}


def lives(curve: np.ndarray) -> np.ndarray:
    """The low, median and high forecast over the truth, at each stage of one record; NaN where there is none."""
    ages = np.linspace(0, 1, int(np.exp(between(np.log(8), np.log(500)))))
    memory, size = random.choice([0, 0.7]), np.exp(between(np.log(0.002), np.log(0.04)))
    noise = lfilter([size * np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=len(ages)))
    values = np.interp(ages, AGE, (curve - curve[0]) / (curve[-1] - curve[0])) + noise
    tracker, ratios = WearTracker(WearSettings(nominal=0, limit=1)), np.full((len(STAGES), 3), np.nan)
    stages = {int(stage * (len(ages) - 1)): row for row, stage in enumerate(STAGES)}
    for number, (age, value) in enumerate(zip(ages, values, strict=True)):
        tracker.learn(age, value)
        if number in stages and (life := tracker.forecast().life) and life.median < np.inf:
            ratios[stages[number]] = np.array([life.low, life.median, life.high]) / (1 - age)
    return ratios


if __name__ == "__main__":
    print("median forecast ÷ truth, and coverage, at each share of life")
    print(f"{'':18}", *(f"{stage:10.0%}" for stage in STAGES))
    for name, family in FAMILIES.items():
        low, median, high = np.array([lives(family()) for _ in range(400)]).T
        covered = ((low <= 1) & (high >= 1)).sum(axis=1) / np.isfinite(median).sum(axis=1)
        print(f"{name:18}", *(f"{a:5.2f} {b:4.0%}" for a, b in zip(np.nanmedian(median, axis=1), covered, strict=True)))
