"""The base of every table in a rig file, and the kinds of value that several share."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

Sap = Annotated[int, Field(ge=0, le=62)]  # 63 is the FDL's global SAP
Milliseconds = Annotated[int, Field(ge=0, le=86_400_000)]
Interval = Annotated[int, Field(ge=1, le=86_400_000)]
SignedMilliseconds = Annotated[int, Field(ge=-86_400_000, le=86_400_000)]
U32 = Annotated[int, Field(ge=0, le=0xFFFFFFFF)]
Ppm = Annotated[float, Field(ge=-100_000, le=100_000)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)
