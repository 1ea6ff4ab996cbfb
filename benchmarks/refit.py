"""The cost of one reading's refit, beside surpyval's `predict_rul`; and of a series' millionth reading."""

import time
from collections.abc import Callable
from itertools import count

import numpy as np

from wearline.core import Reading, parse_config
from wearline.models.wear import WearSettings, WearTracker
from wearline.processors import Monitor

USAGE = np.arange(1.0, 51)


def microseconds(work: Callable[[], object], repeats: int) -> float:
    """The best of five rounds, in processor time."""
    work()
    rounds = []
    for _ in range(5):
        start = time.process_time()
        for _ in range(repeats):
            work()
        rounds.append((time.process_time() - start) / repeats * 1e6)
    return min(rounds)


def wear(seed: int) -> np.ndarray:
    random = np.random.default_rng(seed)
    return random.normal(1, 0.1) * USAGE + random.normal(0, 1, len(USAGE))


def ours() -> float:
    tracker, values = WearTracker(WearSettings(nominal=0, limit=100)), wear(0)
    for usage, value in zip(USAGE[:-1], values, strict=False):
        tracker.learn(usage, value)
    saved, last = tracker.to_bytes(), float(values[-1])

    def refit() -> None:
        fresh = WearTracker.from_bytes(tracker.settings, saved)
        fresh.learn(50.0, last)
        fresh.forecast()
        fresh.to_bytes()

    return microseconds(refit, 2000)


def over_a_fleet() -> float:
    """The mean over straight, bent and healthy records of many ages, which share little of the processor's cache."""
    random, trackers = np.random.default_rng(0), []
    for number in range(200):
        tracker, shares = WearTracker(WearSettings(nominal=0, limit=1)), np.linspace(0, 0.7, random.integers(8, 500))
        values = shares ** random.uniform(0.6, 3) * (number % 4 > 0) + random.normal(0, 0.01, len(shares))
        for usage, value in zip(shares.tolist(), values.tolist(), strict=True):
            tracker.learn(usage, value)
        trackers.append((tracker, shares[1].item(), values[-1].item(), count(len(shares))))

    def refit_all() -> None:
        for tracker, step, value, numbers in trackers:
            tracker.learn(step * next(numbers), value)
            tracker.forecast()
            tracker.to_bytes()

    return microseconds(refit_all, 1) / len(trackers)


def surpyval() -> float:
    from surpyval.degradation import DegradationAnalysis

    values = np.concatenate([wear(seed) for seed in range(1, 11)])
    model = DegradationAnalysis.fit(np.tile(USAGE, 10), values, np.repeat(np.arange(10), len(USAGE)), threshold=100)
    own = wear(0)
    return microseconds(lambda: model.predict_rul(USAGE, own), 50)


def by_age() -> tuple[float, float]:
    """Through the whole engine, with the same share of its life used at both ages."""
    costs = []
    for age in (1_000, 1_000_000):
        monitor = Monitor(parse_config("types.default.parameters.wear = {nominal = 0, limit = 1}"))
        values = (0.5 * np.arange(age + 200) / age + np.random.default_rng(0).normal(0, 0.01, age + 200)).tolist()
        start = 0.0
        for number, value in enumerate(values):
            if number == age - 200:
                start = time.process_time()
            monitor.observe(Reading("a", {"wear": value}, float(number)))
        costs.append((time.process_time() - start) / 400 * 1e6)
    return costs[0], costs[1]


if __name__ == "__main__":
    own, peer = ours(), surpyval()
    print(f"refit: {own:.0f} µs; surpyval {peer:.0f} µs; {peer / own:.1f} times faster (target 40)", flush=True)
    print(f"refit over a mixed fleet: {over_a_fleet():.0f} µs", flush=True)
    young, old = by_age()
    print(f"thousandth reading {young:.0f} µs, millionth {old:.0f} µs: ratio {old / young:.2f} (target 1.2)")
