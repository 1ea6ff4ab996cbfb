"""Scores for a history of forecasts whose outcome is known."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import hypot, inf, sqrt
from typing import NamedTuple

import numpy as np

CHECKPOINTS = (0.3, 0.5, 0.7, 0.9)  # The shares of life at which forecasts are scored. The literature calls them λ.
# An alarm is timely if the life left is between these multiples of the warning window. An earlier alarm is false.
LATEST_ALARM, EARLIEST_ALARM = 0.25, 3.0
_OLDEST = 0.2  # A forecast is used for a checkpoint only if it is at most this share of the life older.
_FIRST_SCORED = 3  # Forecasts from fewer than four readings are not scored.


@dataclass(frozen=True)
class Track:
    """One method's forecasts over one life. NaN means that it gave no answer, and infinity means "never"."""

    age: np.ndarray
    low: np.ndarray
    median: np.ndarray
    high: np.ndarray
    alarmed: np.ndarray
    life: float | None  # It is None if the asset still worked at its last reading.
    window: float  # A warning is wanted this long before the end of life.

    @property
    def watched(self) -> bool:
        """Whether it failed and was read in its last warning window, so that an alarm was possible."""
        return self.life is not None and bool(self.life - self.age[-1] <= self.window)

    @property
    def onsets(self) -> np.ndarray:
        return self.age[self.alarmed & ~np.append(False, self.alarmed[:-1])]


class Checkpoint(NamedTuple):
    """
    >>> Checkpoint(truth=100, low=60, median=80, high=130).relative_accuracy
    0.8
    """

    truth: float
    low: float
    median: float
    high: float

    @property
    def relative_error(self) -> float:
        return abs(self.median - self.truth) / self.truth if self.answered else inf

    @property
    def relative_accuracy(self) -> float:
        return max(1 - self.relative_error, 0.0)

    @property
    def answered(self) -> bool:
        return bool(np.isfinite(self.median))

    @property
    def covered(self) -> bool:
        return self.low <= self.truth <= self.high

    def within(self, alpha: float) -> bool:
        return abs(self.median - self.truth) <= alpha * self.truth


def checkpoint(track: Track, share: float) -> Checkpoint | None:
    """The last forecast before this share of a known life."""
    if track.life is None:
        return None
    index = int(np.searchsorted(track.age, share * track.life, side="right")) - 1
    if index < _FIRST_SCORED or not (share - _OLDEST) * track.life < track.age[index] < track.life:
        return None
    truth = track.life - track.age[index]
    return Checkpoint(*map(float, (truth, track.low[index], track.median[index], track.high[index])))


def checkpoints(tracks: Sequence[Track], shares: Sequence[float] = CHECKPOINTS) -> list[Checkpoint]:
    return [point for track in tracks for share in shares if (point := checkpoint(track, share))]


def prognostic_horizon(track: Track, alpha: float) -> float | None:
    """The share of life left when the forecast comes within α × life of the truth, and stays there."""
    shares, errors = _errors(track)
    if not len(shares):
        return None
    settled = np.flatnonzero(errors > alpha).max(initial=-1) + 1
    return float(1 - shares[settled]) if settled < len(shares) else 0.0


def convergence(track: Track) -> float | None:
    """How slowly the error falls: the distance from the first scored reading to the centroid of the error curve."""
    shares, errors = (each[_FIRST_SCORED:] for each in _errors(track))
    if not len(shares):
        return None
    widths = np.diff(shares, append=1.0)
    areas = widths * errors
    if areas.sum() < 1e-9:
        return 0.0
    return hypot(np.average(shares + widths / 2, weights=areas) - shares[0], np.average(errors / 2, weights=areas))


def lead_time(track: Track) -> float | None:
    """The usage from the first alarm to the end of life. It is None if no alarm came before the end."""
    onsets = track.onsets
    return float(track.life - onsets[0]) if track.life is not None and len(onsets) and onsets[0] < track.life else None


def alarm_verdict(track: Track) -> str | None:
    """Return `timely`, `early`, `late` or `missed`, or None if the asset was not read shortly before a failure."""
    if not track.watched:
        return None
    lead = lead_time(track)
    if lead is None:
        return "missed"
    return (
        "late" if lead < LATEST_ALARM * track.window else "timely" if lead <= EARLIEST_ALARM * track.window else "early"
    )


def false_alarms(track: Track) -> int:
    """Count the alarms after which the asset worked for more than `EARLIEST_ALARM` warning windows."""
    end = track.age[-1] if track.life is None else track.life
    return int(np.sum(end - track.onsets > EARLIEST_ALARM * track.window))


def accuracy(track: Track) -> float | None:
    return _mean([point.relative_accuracy for point in checkpoints([track])])


def checkpoint_scores(points: Sequence[Checkpoint], alpha: float) -> dict[str, float | None]:
    answered = [point for point in points if point.answered]
    return {
        "checkpoints": len(points),
        "answered": _mean([point.answered for point in points]),
        "alpha_lambda": _mean([point.within(alpha) for point in points]),
        "relative_accuracy": _mean([point.relative_accuracy for point in points]),
        "coverage": _mean([point.covered for point in answered]),
        "interval_width": _median([(point.high - point.low) / point.truth for point in answered]),
    }


def summarise(tracks: Sequence[Track], alpha: float) -> dict[str, float | None]:
    """Work out every metric over several lives. A metric is None if nothing could be scored for it."""
    verdicts = [verdict for track in tracks if (verdict := alarm_verdict(track))]
    return {
        "lives": len(tracks),
        "failures": sum(track.life is not None for track in tracks),
        **checkpoint_scores(checkpoints(tracks), alpha),
        "prognostic_horizon": _median([prognostic_horizon(track, alpha) for track in tracks]),
        "convergence": _median([convergence(track) for track in tracks]),
        "lead_time": _median([lead_time(track) for track in tracks if track.watched]),
        **{name: verdicts.count(name) for name in ("timely", "early", "late", "missed")},
        "false_alarms": sum(map(false_alarms, tracks)),
        "relative_error": _finite(_median([point.relative_error for point in checkpoints(tracks)])),
    }


def share_interval(share: float, count: int) -> tuple[float, float]:
    """Wilson's 90 % interval for a share seen in `count` independent trials.

    >>> [round(end, 2) for end in share_interval(0.9, 20)]
    [0.74, 0.97]
    """
    pull = 1.645**2 / count
    half = sqrt(pull * share * (1 - share) + pull**2 / 4)
    return (share + pull / 2 - half) / (1 + pull), (share + pull / 2 + half) / (1 + pull)


def _mean(values: Sequence[float]) -> float | None:
    return float(np.mean(values)) if values else None


def _median(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.median(known)) if known else None


def _finite(value: float | None) -> float | None:
    return None if value == inf else value


def _errors(track: Track) -> tuple[np.ndarray, np.ndarray]:
    """Each forecast's age and error, as shares of the life. The error is capped at 1, and no answer counts as 1."""
    if not track.life or track.age[-1] < (1 - _OLDEST) * track.life:
        return np.empty(0), np.empty(0)
    before = track.age < track.life
    errors = np.abs(track.median[before] + track.age[before] - track.life) / track.life
    return track.age[before] / track.life, np.fmin(errors, 1.0)
