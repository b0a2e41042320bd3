"""A checkpoint's model card."""

import re
from typing import TYPE_CHECKING

from pydantic import Field

from neurozoo.errors import listing
from neurozoo.settings import Settings
from neurozoo.version import __version__

if TYPE_CHECKING:
    from neurozoo.decoders.classifier import Decoder

SIMULATED = (
    "**Trained on simulated data.** This checkpoint shows the workflow, and will not decode a real brain. "
    "Its scores say nothing about real brains either."
)


class Card(Settings):
    """What only the maker knows. `scores` maps what was measured to its value."""

    description: str = ""
    data: str = ""
    licence: str = ""
    scores: dict[str, float | str] = Field(default_factory=dict)
    command: str = ""
    note: str = ""


def markdown_text(value: object) -> str:
    """Names and labels stay text in Markdown."""
    return re.sub(r"([\\`*\[\]<>|#&$~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", " ".join(str(value).split()))


def model_card(decoder: "Decoder", card: Card) -> str:
    task = decoder.task
    steps = [
        name + (f" ({', '.join(f'{k} {v}' for k, v in settings.items() if v is not None)})" if settings else "")
        for step in task.preprocess or ()
        for name, settings in step.items()
    ]
    channels = (
        f"each of {len(task.implants)} subjects' own" if task.implants else listing(task.channels or ["unnamed"], 300)
    )
    seconds = f" at {task.sfreq:g} Hz, from {task.tmin:g} s after the event" if task.sfreq else ""
    facts = {
        "Parameters": f"{sum(parameter.numel() for parameter in decoder.parameters()):,}",
        "Channels": channels,
        "Window": f"{task.n_times} samples{seconds}",
        "Preprocessing": "not recorded" if task.preprocess is None else ", ".join(steps) or "none",
        **{f"Classes of {target}": listing(names, 300) for target, names in task.labels.items()},
    }
    scores = {name: f"{value:.3f}" if isinstance(value, float) else value for name, value in card.scores.items()}
    parts = [
        "---\nlibrary_name: neurozoo\n---",
        f"# {markdown_text(decoder.architecture.name)}",
        SIMULATED * task.simulated,
        markdown_text(card.description),
        "\n".join(f"- {markdown_text(name)}: {markdown_text(value)}" for name, value in facts.items()),
        f"## Data\n\n{markdown_text(card.data) or 'Not stated.'}",
        f"## Licence\n\n{markdown_text(card.licence) or 'Not stated.'}",
        "## Scores" + " (simulated data)" * task.simulated,
        "\n".join(f"- {markdown_text(name)}: {markdown_text(value)}" for name, value in scores.items())
        or "None were given.",
        markdown_text(card.note),
        "## Command",
        "\n".join(f"    {line}" for line in card.command.splitlines()) or "Not stated.",
        f"Saved by neurozoo {__version__}. Open it with `neurozoo.load_pretrained`.",
    ]
    return "\n\n".join(filter(None, parts)) + "\n"
