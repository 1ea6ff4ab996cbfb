"""An explanation as text."""

from __future__ import annotations

from collections.abc import Sequence
from textwrap import fill
from typing import Any

from ...core.explanation import AssetExplanation, LawExplanation
from ...core.text import amount, printable
from ..options import Format
from ..output import print_rows

_FIGURES = ("weight", "rms", "r_squared", "retro_error", "stability", "rul", "rul_low", "rul_high")
_LINE = 100


def print_explanations(explanations: Sequence[AssetExplanation], format: Format) -> None:
    if format is Format.TABLE:
        for explanation in explanations:
            _print_asset(explanation)
        return
    rows = [
        {"asset": explanation.asset, "parameter": parameter.name}
        | _figures(law)
        | {"formula": law.formula, "dropped": law.dropped}
        | {"coefficients": law.coefficients if format is Format.JSON else _coefficients(law)}
        | {"reasons": parameter.tracker.reasons if format is Format.JSON else " ".join(parameter.tracker.reasons)}
        for explanation in explanations
        for parameter in explanation.parameters
        for law in parameter.tracker.laws
    ]
    print_rows(rows, format)


def headline(explanation: AssetExplanation) -> str:
    forecast, unit = explanation.forecast, explanation.usage_unit
    text = f"{explanation.asset} at {amount(forecast.usage)} {unit}: {forecast.status}"
    if forecast.rul and forecast.rul_low is not None:
        high = "no bound" if forecast.rul_high is None else amount(forecast.rul_high)
        text += (
            f", {amount(forecast.rul)} {unit} left (90 %: {amount(forecast.rul_low)} to {high}) by {forecast.parameter}"
        )
    elif forecast.rul_low:
        text += f", at least {amount(forecast.rul_low)} {unit} left"
    return printable(text)


def _print_asset(explanation: AssetExplanation) -> None:
    print(headline(explanation))
    models = {part.name: part.model for part in explanation.forecast.parameters}
    for parameter in explanation.parameters:
        laws = parameter.tracker.laws
        print(f"\n{printable(parameter.name)}:")
        if models.get(parameter.name) == "fleet":
            print("  The fleet model forecasts this parameter. The details below use only the asset's own record.")
        elif parameter.tracker.leader and not models.get(parameter.name):
            print("  Its trend may be only an effect of the conditions, so the forecast below is not used yet.")
        for reason in parameter.tracker.reasons:
            print(fill(printable(reason), _LINE, initial_indent="  - ", subsequent_indent="    "))
        print()
        if not laws:
            continue
        print_rows(
            [_figures(law) | {"r_squared": f"{law.r_squared:.4f}", "weight": f"{law.weight:4.0%}"} for law in laws],
            Format.TABLE,
        )
        print("\nWith x as the usage since the first reading:")
        for law in laws:
            print(f"  {law.name}: {law.formula}; {_coefficients(law)}")
            if law.dropped:
                print(f"      dropped: {law.dropped}")
    print()


def _figures(law: LawExplanation) -> dict[str, Any]:
    return {"law": law.name} | {name: getattr(law, name) for name in _FIGURES}


def _coefficients(law: LawExplanation) -> str:
    return ", ".join(f"{name} = {value:.5g}" for name, value in law.coefficients.items())
