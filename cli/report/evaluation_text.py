"""A backtest or a scorecard in words and in a table, for the terminal and the report alike."""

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
        ("relative_accuracy", "Relative accuracy", percent, "1 − error ÷ true life left, and at least 0; the mean"),
        ("relative_error", "Error", percent, "Error ÷ true life left; the median"),
        ("alpha_lambda", "α-λ accuracy", percent, f"Checkpoints within {band} of the true life left"),
        (
            "prognostic_horizon",
            "Prognostic horizon",
            percent,
            f"Life left once the error stays under {band} of the whole life; the median",
        ),
        (
            "convergence",
            "Convergence",
            "{:.2f}".format,
            "Distance to the centroid of the error curve, in lives; less is faster",
        ),
        ("coverage", "Interval coverage", percent, "90 % intervals that held the truth"),
        ("interval_width", "Interval width", "{:.2f}".format, "As a multiple of the true life left; the median"),
        (
            "lead_time",
            "Alarm lead time",
            lambda lead: f"{amount(lead)} {backtest.unit}",
            "From the first alarm to the end of life; the median",
        ),
        ("timely", "Warned in time", str, f"First alarm {late:g} to {early:g} warning windows before the end"),
        ("early", "Warned early", str, "Before that"),
        ("late", "Warned late", str, "After that"),
        ("missed", "Missed", str, "No alarm before the end of life"),
        ("false_alarms", "False alarms", str, f"Alarms that the asset outlived by over {early:g} windows"),
    ]
    scores = [metrics.summarise(tracks, alpha) for tracks in backtest.tracks.values()]
    return [
        [name, *("-" if (value := score[key]) is None else write(value) for score in scores), meaning]
        for key, name, write, meaning in lines
    ]


def findings(backtest: TypeTrials, alpha: float) -> Iterator[str]:
    basis = (
        f"Assets were left out in {backtest.folds} groups, each forecast with a fleet model learnt from the others."
        if backtest.folds
        else "No fleet model was used."
    )
    return _findings(backtest, alpha, basis, "Give failures with --lives, or set limits.")


def scorecard_findings(card: Scorecard, alpha: float) -> Iterator[str]:
    if not card.results.trials:
        yield "No life has ended yet, and no wear alarm has been raised, so there is nothing to score."
        return
    basis = f"These are the service's forecasts as they were made. Planned repairs ended {card.planned_repairs}."
    yield from _findings(card.results, alpha, basis, "Record a failure with `wearline overhaul --failed`.")
    row = card.row()
    if row["with_fleet"]["scored_lives"] and row["solo"]["scored_lives"]:
        fleet, solo = (
            f"{percent(s['relative_error'])} on {s['scored_lives']}" for s in (row["with_fleet"], row["solo"])
        )
        yield f"The error was {fleet} lives forecast with a fleet model, and {solo} forecast alone."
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
            f"{sum(a > b for a, b in pairs)} of {len(pairs)} lives, and the less on {sum(a < b for a, b in pairs)}."
        )
    if ours["coverage"] is not None:
        yield _coverage(ours["coverage"], len(pairs))
    watched = sum(trial.wearline.watched for trial in backtest.trials)
    yield (
        f"Failures warned of in time: {ours['timely']} of {watched}, with a warning window of "
        f"{_windows(backtest)}. Missed: {ours['missed']}. False alarms: {ours['false_alarms']}."
    )
    if unwatched := int(ours["failures"] or 0) - watched:
        yield f"Failures with no reading in their last window, and so not judged for alarms: {unwatched}."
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
