"""Starting an asset's correction from what its fleet has shown."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..compiled import compiled
from ..records import Records
from ..sequence.operation import FLEET_READINGS
from .regression import CENTRE, HIGHEST, LOWEST, MOMENTS, ORIGIN, set_reference_terms, solve

if TYPE_CHECKING:
    from ...models.fleet.conditions import FleetConditions


def start_from_fleet(state: Records, table: Records, fleet: FleetConditions | None, parameter: str) -> None:
    """The fleet's experience counts as a few of the asset's own readings, in its first regime."""
    if fleet is None or parameter not in fleet.effects:
        return
    effect, size = fleet.effects[parameter], len(fleet.usual)
    terms, shared = 2 * size, FLEET_READINGS * effect.covariance
    table[ORIGIN, :size] = list(fleet.usual.values())
    table[[LOWEST, HIGHEST], :size] = effect.extremes
    moments = table[MOMENTS : MOMENTS + terms + 2, : terms + 2]
    moments[:terms, :terms] = shared
    moments[:terms, -1] = moments[-1, :terms] = shared @ effect.slopes
    moments[-1, -1] = effect.slopes @ shared @ effect.slopes
    state["borrowed"], state["settled"], state["regime"] = FLEET_READINGS, FLEET_READINGS, 1
    start_correcting(state.copy(), table)


@compiled
def start_correcting(states: Records, table: Records) -> None:
    set_reference_terms(states[0], table, CENTRE)
    solve(states[0], table)
