"""The scorecard: the forecasts and alarms in the store, as they were made, beside what then happened."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, nan
from typing import Any

import numpy as np

from ...core.alarms import AlarmKind, Severity
from ...core.config import AssetType, Config
from ...core.forecast import Status
from ...core.repairs import RepairVerdict
from ...models.fleet import UnitHistory
from ...models.reliability import metrics
from ...processors.fleets.trials import Trial, TypeTrials, baseline_name, make_trial
from ...processors.fleets.wear_records import limited_parameters
from ...storage.alarm_work import all_work
from ...storage.lives import StoredLife, alarmed_assets, lives_of, sample_forecasts, sample_levels, stored_overhauls
from ...storage.page import Row
from ...storage.reader import StoreReader

MOST_LIVES = 200  # This many of each type's latest lives are scored.
_FORECASTS, _READINGS = 120, 60  # This many are sampled from each life.
_WEAR_ALARMS = (AlarmKind.APPROACHING, AlarmKind.EXCEEDED, AlarmKind.ACCELERATING)
_LASTING = 3  # A limit that is passed for fewer forecasts than this, and then left again, ends no life.
_BY_FLEET = ("fleet", "health_index", "hazard")
_ALPHA = 0.2


@dataclass(frozen=True)
class Scorecard:
    """Of one type. Its trials are the lives that ended, and the running ones that have had an alarm."""

    results: TypeTrials
    lives: Sequence[StoredLife]  # There is one for each trial, the latest first.
    verdicts: Counter[RepairVerdict]  # People found these after the type's wear alarms.

    @property
    def planned_repairs(self) -> int:
        """The lives that an overhaul ended before any limit or failure."""
        pairs = zip(self.lives, self.results.trials, strict=True)
        return sum(life.ended is not None and trial.wearline.life is None for life, trial in pairs)

    def row(self) -> dict[str, Any]:
        results, tracks = self.results, self.results.tracks
        by_kind = {fleet: [t.wearline for t in results.trials if t.with_fleet is fleet] for fleet in (True, False)}
        return {
            "type": results.type,
            "usage_unit": results.unit,
            "planned_repairs": self.planned_repairs,
            "wearline": _scores(tracks["Wearline"]),
            "baseline_name": results.baseline,
            "baseline": _scores(tracks[results.baseline]),
            "with_fleet": _scores(by_kind[True]),
            "solo": _scores(by_kind[False]),
            "verdicts": {verdict.value: self.verdicts[verdict] for verdict in RepairVerdict},
            "lives": [_life_row(*pair) for pair in zip(self.lives, results.trials, strict=True)],
        }


def scorecards(reader: StoreReader, config: Config) -> list[Scorecard]:
    overhauls, alarmed = stored_overhauls(reader), alarmed_assets(reader, _WEAR_ALARMS)
    lives: dict[str | None, list[tuple[int, StoredLife]]] = defaultdict(list)
    for latest in reader.latest()[1]:
        *ended, present = lives_of(latest.asset, overhauls.get(latest.asset, ()))
        own = lives[config.type_name(latest.asset)]
        own += [(life.ended.time or 0, life) for life in ended if life.ended]
        if latest.status is Status.EXCEEDED or latest.alarm is not Severity.NONE or latest.asset in alarmed:
            own.append((latest.time or 0, present))
    verdicts: dict[str | None, Counter[RepairVerdict]] = defaultdict(Counter)
    for work in all_work(reader):
        if work.verdict and work.kind in _WEAR_ALARMS:
            verdicts[config.type_name(work.asset)][work.verdict] += 1
    return [_scorecard(reader, config, name, lives[name], verdicts[name]) for name in config.types]


def _scorecard(
    reader: StoreReader,
    config: Config,
    name: str,
    lives: list[tuple[int, StoredLife]],
    verdicts: Counter[RepairVerdict],
) -> Scorecard:
    asset_type, read = config.types[name], []
    for _, life in sorted(lives, key=lambda pair: (-pair[0], pair[1].asset))[:MOST_LIVES]:
        kind = config.asset_type(life.asset) or asset_type
        rows = sample_forecasts(reader, life, _FORECASTS, changes_in=("status", "alarm"))
        if rows := _after_renewal(rows) if life.began else rows:
            read.append((life, kind, _as_table(rows, life), _history(reader, life, kind, rows), _was_by_fleet(rows)))
    trials, scored = [], []
    for life, kind, forecasts, unit, with_fleet in read:
        others = [other.life for *_, other, _ in read if other is not unit and other.life is not None]
        trial = make_trial(life.asset, forecasts, unit, kind, others, with_fleet=with_fleet)
        if trial and (life.ended or unit.life is not None or trial.wearline.alarmed.any()):
            trials.append(trial)
            scored.append(life)
    return Scorecard(TypeTrials(name, asset_type.usage_unit, baseline_name(asset_type), 0, trials), scored, verdicts)


def _after_renewal(rows: list[Row]) -> list[Row]:
    """An overhaul is detected some readings late. Until then the forecasts and alarms are still the old life's."""
    clear = (row["status"] != Status.EXCEEDED and row["alarm"] == Severity.NONE for row in rows)
    return rows[next((place for place, is_clear in enumerate(clear) if is_clear), 0) :]


def _as_table(rows: Sequence[Row], life: StoredLife) -> np.ndarray:
    """The rows age, low, median, high and alarmed. An empty life is endless once the asset has a forecast at all."""
    by_age = {}
    for row in rows:
        empty = nan if row["status"] == Status.LEARNING else inf
        lives = [empty if row[name] is None else row[name] for name in ("rul_low", "rul", "rul_high")]
        by_age[row["usage"]] = row["usage"] - life.start_usage, *lives, row["alarm"] != Severity.NONE
    return np.array([by_age[usage] for usage in sorted(by_age)], float).T


def _history(reader: StoreReader, life: StoredLife, kind: AssetType, forecasts: Sequence[Row]) -> UnitHistory:
    levels = {name: dict(sample_levels(reader, life, name, _READINGS)) for name in limited_parameters(kind)}
    ages = sorted({age for own in levels.values() for age in own})
    values = {name: np.array([own.get(age, nan) for age in ages]) for name, own in levels.items()}
    return UnitHistory(life.asset, np.array(ages), values, {}, _end(life, forecasts))


def _end(life: StoredLife, forecasts: Sequence[Row]) -> float | None:
    """The age at which the service first said that a limit was passed, or else at a declared failure."""
    exceeded = [row["status"] == Status.EXCEEDED for row in forecasts]
    for place, row in enumerate(forecasts):
        if all(exceeded[place : place + _LASTING]):
            return row["usage"] - life.start_usage
    return life.ended.usage - life.start_usage if life.ended and life.ended.failed else None


def _was_by_fleet(rows: Sequence[Row]) -> bool:
    """Whether a fleet model made most of the life's forecasts."""
    models = [row["model"] for row in rows if row["status"] != Status.EXCEEDED]
    return 2 * sum(model in _BY_FLEET for model in models) > len(models)


def _scores(tracks: Sequence[metrics.Track]) -> dict[str, Any]:
    scores, scored = metrics.summarise(tracks, _ALPHA), sum(bool(metrics.checkpoints([track])) for track in tracks)
    likely = None if scores["coverage"] is None else metrics.share_interval(scores["coverage"], scored)
    return scores | {"scored_lives": scored, "coverage_range": likely}


def _life_row(life: StoredLife, trial: Trial) -> dict[str, Any]:
    ours, theirs = (metrics.summarise([track], _ALPHA) for track in (trial.wearline, trial.baseline))
    failed = trial.wearline.life is not None
    return {
        "asset": life.asset,
        "number": life.number,
        "ending": "failure" if failed else "planned" if life.ended else "running",
        "length": trial.wearline.life if failed else float(trial.wearline.age[-1]),
        "with_fleet": trial.with_fleet,
        "relative_error": ours["relative_error"],
        "baseline_error": theirs["relative_error"],
        "coverage": ours["coverage"],
        "lead_time": metrics.lead_time(trial.wearline),
        "warning": metrics.alarm_verdict(trial.wearline),
        "false_alarms": ours["false_alarms"],
    }
