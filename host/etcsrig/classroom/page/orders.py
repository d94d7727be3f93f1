"""What a page may ask for. An order chooses among what the server has: it never carries code or a file's name."""

from typing import Annotated, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, JsonValue, TypeAdapter, ValidationError

from etcsrig.errors import BadInput

_T = TypeVar("_T")


class _Order(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid")


class Plain(_Order):
    do: Literal["restart", "heal", "save"]


class Pause(_Order):
    do: Literal["pause"]
    paused: bool


class Speed(_Order):
    do: Literal["speed"]
    speed: Annotated[float, Field(ge=0.0001, le=1000)]


class Step(_Order):
    do: Literal["step"]
    folded: list[str]


class Power(_Order):
    do: Literal["power"]
    node: str
    on: bool


class Fault(_Order):
    do: Literal["fault"]
    node: str
    kind: str
    keys: dict[Literal["sap", "bus", "for_ms", "amount_ms", "ppm"], JsonValue] = {}


class Touch(_Order):
    do: Literal["display"]
    display: Annotated[int, Field(ge=0)]
    touch: dict[Literal["action", "id", "pressed", "accepted", "confirmed", "values"], JsonValue]


class Act(_Order):
    """What an [[action]] table does to a train."""

    do: Literal["train"]
    action: str
    keys: dict[Literal["car", "end", "side", "line", "order", "kind", "times", "for_ms", "amount_ms"], JsonValue] = {}


class Begin(_Order):
    """Starts a lesson's rig at time 0, or without a name the rig that the class was given."""

    do: Literal["begin"]
    lesson: str | None


class Free(_Order):
    do: Literal["free"]
    seat: int


Order = Plain | Pause | Speed | Step | Power | Fault | Touch | Act | Begin
FROM_A_PAGE: TypeAdapter[Order] = TypeAdapter(Annotated[Order, Field(discriminator="do")])
TO_THE_CLASS: TypeAdapter[Pause | Begin | Free] = TypeAdapter(
    Annotated[Pause | Begin | Free, Field(discriminator="do")]
)


def read_order(kinds: TypeAdapter[_T], body: bytes) -> _T:
    try:
        return kinds.validate_json(body)
    except ValidationError as error:
        first = error.errors()[0]
        raise BadInput(f"this is no order: {' '.join(map(str, first['loc']))}: {first['msg']}.") from None
