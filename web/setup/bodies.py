"""What the set-up routes accept in a request's body."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import Field, JsonValue, StrictInt, StrictStr

from ...core.roles import Role
from ...service.setup.adoption import Adoption, PickedValue
from ...service.setup.settings import Edit
from ..access import needs
from ..bodies import Body, Comment, Name, Number

ADMINISTRATOR = needs(Role.ADMINISTRATOR)

Topic = Annotated[str, Field(min_length=1, max_length=1024)]
Header = Annotated[str, Field(max_length=1000)]


class RevisionBody(Body):
    revision: int = Field(description="That of `GET /config`. If it is no longer the latest, the answer is 409.")
    comment: Comment | None = None
    user: Name | None = Field(default=None, description="Used only where nobody is signed in.")


class EditBody(Body):
    keys: list[StrictStr | StrictInt] = Field(min_length=1, max_length=8, description='Such as ["assets", "P-1"].')
    value: JsonValue = Field(default=None, description="Left out or null, the key is removed.")


class PreviewBody(Body):
    edits: list[EditBody]

    def as_edits(self) -> list[Edit]:
        return [Edit(tuple(each.keys), each.value) for each in self.edits]


class ChangeBody(PreviewBody, RevisionBody):
    pass


class RevertBody(RevisionBody):
    to: int = Field(description="The number of an entry of the journal.")


class MoveBody(RevisionBody):
    asset: Name
    to: Name


class PickedValueBody(Body):
    origin: Header
    name: Name
    role: Literal["wear", "condition", "usage"] = "wear"
    unit: Annotated[str, Field(max_length=50)] = ""
    limits: dict[Literal["limit", "lower_limit", "upper_limit"], Number] = Field(default_factory=dict)


class AdoptionBody(RevisionBody):
    type: Name
    usage_unit: Name = "h"
    values: list[PickedValueBody] = Field(max_length=2000)
    timezone: Name | None = Field(default=None, description="Becomes plant.timezone if the plant has no types yet.")

    def adoption(self) -> Adoption:
        picked = [PickedValue(**each.model_dump()) for each in self.values]
        return Adoption(self.type, self.usage_unit, picked)

    def with_timezone(self, before: dict[str, Any], after: dict[str, Any]) -> dict[str, Any]:
        is_first = self.timezone and not before.get("types") and "plant" not in before
        return {"plant": {"timezone": self.timezone}} | after if is_first else after


class ColumnsBody(Body):
    roles: dict[Literal["asset", "time", "usage", "parameter", "value"], Header] = Field(
        default_factory=dict, description="Headers that replace the guessed ones. An empty one means no column."
    )
    options: dict[Name, Header] = Field(default_factory=dict, description="Keys of [files], such as date_order.")


class ImportUploadBody(ColumnsBody, AdoptionBody):
    pass


class ListenBody(Body):
    filter: Topic


class SampleBody(Body):
    topic: Topic | None = Field(default=None, description="A topic of the inbox.")
    source: dict[str, JsonValue] | None = Field(default=None, description="Replaces the guessed [[sources]] entry.")
    asset: Name | None = Field(default=None, description="In place of a topic: an asset of the inbox.")


class AdoptSampleBody(SampleBody, AdoptionBody):
    pass
