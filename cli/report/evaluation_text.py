"""A backtest or a scorecard as sentences and a table. The terminal and the HTML report both use them."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from ...core.text import amount
from ...models.reliability import metrics
from ...processors.fleets.trials import TypeTrials
from ...service.fleet.scorecard import Scorecard

FEW_FAILURES = 10


def percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.0f} %"


def comparison(backtest: TypeTrials, alpha: float) -> list[list[str]]:
    """For each metric: its name, each method's score, and its meaning."""
    band, late, early = f"{100 * alpha:g} %", metrics.LATEST_ALARM, metrics.EARLIEST_ALARM
    lines: list[tuple[str, str, Callable[[float], str], str]] = [
        ("answered", "Answered", percent, "Checkpoints with a finite forecast"),
        (
            "relative_accuracy",
            "Relative accuracy",
            percent,
            "The mean of 1 − error ÷ true life left, with each at least 0",
        ),
        ("relative_error", "Error", percent, "The median of error ÷ true life left"),
        ("alpha_lambda", "α-λ accuracy", percent, f"Checkpoints within {band} of the true life left"),
        (
            "prognostic_horizon",
            "Prognostic horizon",
            percent,
            f"The median share of life left when the error falls for good under {band} of the whole life",
        ),
        (
            "convergence",
            "Convergence",
            "{:.2f}".format,
            "How slowly the error falls, as the distance to the centroid of its curve. Less is better",
        ),
        ("coverage", "Interval coverage", percent, "90 % intervals that held the truth"),
        ("interval_width", "Interval width", "{:.2f}".format, "The median width, as a multiple of the true life left"),
        (
            "lead_time",
            "Alarm lead time",
            lambda lead: f"{amount(lead)} {backtest.unit}",
            "The median usage from the first alarm to the end of life",
        ),
        ("timely", "Warned in time", str, f"The first alarm came {late:g} to {early:g} warning windows before the end"),
        ("early", "Warned early", str, f"It came more than {early:g} windows before the end"),
        ("late", "Warned late", str, f"It came less than {late:g} windows before the end"),
        ("missed", "Missed", str, "No alarm came before the end of life"),
        ("false_alarms", "False alarms", str, f"After these alarms the asset worked for more than {early:g} windows"),
    ]
    scores = [metrics.summarise(tracks, alpha) for tracks in backtest.tracks.values()]
    return [
        [name, *("-" if (value := score[key]) is None else write(value) for score in scores), meaning]
        for key, name, write, meaning in lines
    ]


def findings(backtest: TypeTrials, alpha: float) -> Iterator[str]:
    basis = (
        f"The assets were split into {backtest.folds} groups. Each group was forecast with a model of the other groups."
        if backtest.folds
        else "No fleet model was used."
    )
    return _findings(backtest, alpha, basis, "Give failures with --lives, or set limits.")


def scorecard_findings(card: Scorecard, alpha: float) -> Iterator[str]:
    if not card.results.trials:
        yield "No life has ended yet, and no wear alarm has been raised, so there is nothing to score."
        return
    basis = f"These are the forecasts as the service made them. Lives ended by planned repair: {card.planned_repairs}."
    yield from _findings(card.results, alpha, basis, "Record a failure with `wearline overhaul --failed`.")
    row = card.row()
    if row["with_fleet"]["scored_lives"] and row["solo"]["scored_lives"]:
        fleet, solo = (
            f"{percent(s['relative_error'])} on {s['scored_lives']}" for s in (row["with_fleet"], row["solo"])
        )
        yield f"The error was {fleet} lives that had a fleet model, and {solo} lives that had none."
    if card.verdicts:
        found = ", ".join(f"{count} {verdict.replace('_', ' ')}" for verdict, count in card.verdicts.most_common())
        yield f"The verdicts on wear alarms were: {found}."


def _findings(backtest: TypeTrials, alpha: float, basis: str, if_none_ended: str) -> Iterator[str]:
    ours, theirs = (metrics.summarise(tracks, alpha) for tracks in backtest.tracks.values())
    pairs = [
        (trial.accuracy, metrics.accuracy(trial.baseline) or 0.0)
        for trial in backtest.trials
        if trial.accuracy is not None
    ]
    yield f"Lives: {ours['lives']}, of which {ours['failures']} ended and {len(pairs)} could be scored. {basis}"
    if pairs:
        yield (
            f"Relative accuracy was {percent(ours['relative_accuracy'])}, against "
            f"{percent(theirs['relative_accuracy'])} by {backtest.baseline.lower()}. Wearline was the more accurate on "
            f"{sum(a > b for a, b in pairs)} of {len(pairs)} lives, and the less "
            f"accurate on {sum(a < b for a, b in pairs)}."
        )
    if ours["coverage"] is not None:
        yield _coverage(ours["coverage"], len(pairs))
    watched = sum(trial.wearline.watched for trial in backtest.trials)
    yield (
        f"Failures warned of in time: {ours['timely']} of {watched}, with a warning window of "
        f"{_windows(backtest)}. Missed: {ours['missed']}. False alarms: {ours['false_alarms']}."
    )
    if unwatched := int(ours["failures"] or 0) - watched:
        yield f"The alarms of {unwatched} of the failures are not judged, as their last warning window has no reading."
    if not ours["failures"]:
        yield f"No life ended, so accuracy is unknown. {if_none_ended}"
    elif len(pairs) < FEW_FAILURES:
        yield "With so few scored lives, these figures are rough."


def _coverage(share: float, lives: int) -> str:
    low, high = metrics.share_interval(share, lives)
    if low <= 0.9 <= high:
        verdict = "too few lives to judge them" if lives < FEW_FAILURES else "that agrees with their claim"
    else:
        verdict = "they are too narrow here" if high < 0.9 else "they are wider than needed"
    return (
        f"The 90 % intervals held the truth at {percent(share)} of answered checkpoints "
        f"(likely range {percent(low)} to {percent(high)}): {verdict}."
    )


def _windows(backtest: TypeTrials) -> str:
    windows = [trial.wearline.window for trial in backtest.trials]
    return " to ".join(dict.fromkeys(map(amount, (min(windows), max(windows))))) + f" {backtest.unit}"
