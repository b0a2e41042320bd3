"""Types of the arguments that several networks take. They are checked when a decoder is made."""

from typing import Annotated, Literal

from pydantic import Field, PositiveInt

Form = Literal["released", "paper"]
"""The network that the authors released, which gave the published scores, or the one that their text describes."""

Dropout = Annotated[float, Field(ge=0, lt=1)]
Sizes = Annotated[tuple[PositiveInt, ...], Field(min_length=1)]
