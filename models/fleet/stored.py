"""The base of the fleet model's parts, which are written to JSON and checked when read."""

from __future__ import annotations

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator, model_validator

from ..wear.laws import Array


def _as_array(numbers: Any) -> Array:
    try:
        array = np.asarray(numbers, dtype=float)
    except TypeError:
        raise ValueError("these must be numbers") from None
    if not np.isfinite(array).all():
        raise ValueError("these numbers must be finite")
    return array


Numbers = Annotated[Array, PlainValidator(_as_array), PlainSerializer(lambda array: array.tolist())]


class FleetModelPart(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def sizes(self) -> list[tuple[Array, tuple[int, ...]]]:
        """Each table, with the shape that it must have."""
        return []

    @model_validator(mode="after")
    def _tables_agree(self) -> Self:
        if any(table.shape != shape for table, shape in self.sizes()):
            raise ValueError("its tables differ in size")
        return self
