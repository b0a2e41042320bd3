"""Re-referencing."""

from typing import ClassVar, Literal

from neurozoo.preprocessing.step import Chunk, Layout, Stage, Step, Survey


class Reference(Step):
    """Subtract the common average."""

    name: ClassVar[str] = "reference"
    to: Literal["average"] = "average"

    def prepare(self, layout: Layout, survey: Survey) -> Stage:
        def apply(chunk: Chunk) -> None:
            chunk.data -= chunk.data.mean(axis=0)

        return Stage(apply, layout)
