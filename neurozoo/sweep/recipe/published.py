"""The scores that others have published for a shipped recipe."""

from pydantic import Field, PositiveInt

from neurozoo.settings import Settings


class PublishedScore(Settings):
    """One row of a paper's table.

    Attributes:
        model: What was scored.
        value: The score in the recipe's metric, from 0 to 1.
        source: The paper and its table, or the leaderboard.
    """

    model: str
    value: float = Field(ge=0, le=1)
    source: str


class Published(Settings):
    """What has been published on a benchmark.

    Attributes:
        recipe: The name of the shipped recipe whose data, split and metric the scores go with.
        subjects: The number of subjects or recordings that the published means are over.
        stricter: Where the recipe's protocol is stricter than the authors', or differs from it.
        scores: The published scores.
    """

    recipe: str
    subjects: PositiveInt
    stricter: str = ""
    scores: list[PublishedScore] = Field(min_length=1)
