"""A checkpoint's model card: the fields that its maker fills in, and the README that is written from them."""

import re
from collections.abc import Mapping

from pydantic import Field

from neurozoo.data.simulation_marks import mark_if_simulated
from neurozoo.errors import listing
from neurozoo.settings import Json, Settings
from neurozoo.version import __version__

SIMULATED_WARNING = (
    "**Trained on simulated data.** This checkpoint shows the workflow, and will not decode a real brain. "
    "Its scores say nothing about real brains either."
)
AUDIT_WARNING = "**The audit has findings.** Something other than the brain may explain this checkpoint's scores."


class Card(Settings):
    """What only the maker of a checkpoint knows about it.

    Attributes:
        description: What the decoder is for, in a sentence or two.
        data: The recordings that it was trained on, and who made them.
        licence: The terms on which others may use it.
        scores: What was measured, mapped to its value. After `Trainer.test`, the logged scores are used.
        command: The command that made it.
        note: Anything that a reader of the scores should know.
        audit: The findings of the audit, which are reasons why the scores may be too high.
    """

    _later_fields = ("audit",)

    description: str = ""
    data: str = ""
    licence: str = ""
    scores: dict[str, float | str] = Field(default_factory=dict)
    command: str = ""
    note: str = ""
    audit: list[str] = Field(default_factory=list)


def markdown_text(value: object) -> str:
    """Names and labels stay text in Markdown."""
    return re.sub(r"([\\`*\[\]<>|#&$~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", " ".join(str(value).split()))


def model_card(record: Json, n_parameters: int) -> str:
    """The README of a decoder's checkpoint, from the record that is saved beside it."""
    card, simulated = Card(**record["card"]), record["task"]["simulated"]
    scores = {name: f"{value:.3f}" if isinstance(value, float) else value for name, value in card.scores.items()}
    parts = [
        "---\nlibrary_name: neurozoo\n---",
        f"# {markdown_text(record['architecture'])}",
        SIMULATED_WARNING if simulated else "",
        AUDIT_WARNING if card.audit else "",
        "\n".join(f"- {markdown_text(finding)}" for finding in card.audit),
        markdown_text(card.description),
        _bullets({"Parameters": f"{n_parameters:,}", **_task_facts(record["task"]), **_calibration_facts(record)}),
        f"## Data\n\n{markdown_text(card.data) or 'Not stated.'}",
        f"## Licence\n\n{markdown_text(card.licence) or 'Not stated.'}",
        mark_if_simulated("## Scores", simulated),
        _bullets(scores) or "None were given.",
        markdown_text(card.note),
        "## Command",
        "\n".join(f"    {line}" for line in card.command.splitlines()) or "Not stated.",
        f"Saved by neurozoo {__version__}. Open it with `neurozoo.load_pretrained`.",
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


def _bullets(facts: Mapping[str, str]) -> str:
    return "\n".join(f"- {markdown_text(name)}: {markdown_text(value)}" for name, value in facts.items())


def _task_facts(task: Json) -> dict[str, str]:
    if task["implants"]:
        channels = f"each of {len(task['implants'])} subjects' own"
    else:
        channels = listing(task["channels"] or ["unnamed"], 300)
    timing = f" at {task['sfreq']:g} Hz, from {task['tmin']:g} s after the event" if task["sfreq"] else ""
    steps = "not recorded" if task["preprocess"] is None else _steps_text(task["preprocess"])
    if sentences := task.get("sentences"):
        return {
            "Channels": channels,
            "Window": f"any length{timing}",
            "Preprocessing": steps,
            "Tokens": sentences["units"],
            "Sessions with their own layer": str(len(sentences["sessions"])),
        }
    classes = task["classes"] or {"label": range(task["n_classes"])}
    return {
        "Channels": channels,
        "Window": f"{task['n_times']} samples{timing}",
        "Preprocessing": steps,
        **{f"Classes of {target}": listing(names, 300) for target, names in classes.items()},
    }


def _calibration_facts(record: Json) -> dict[str, str]:
    facts = {}
    for target, stored in record.get("calibration", {}).items():
        fitted = "no temperature" if stored["temperature"] == 1 else f"temperature {stored['temperature']:.3g}"
        fitted += f", {stored['confusion']:.0%} confusions of similar sounds" if stored["confusion"] else ""
        has_priors = len(set((stored["priors"] or {}).values())) > 1
        priors = "the priors of the training trials" if has_priors else "equal priors"
        facts[f"Calibration of {target}"] = f"{fitted}, and {priors}"
    return facts


def _steps_text(steps: list[Json]) -> str:
    texts = []
    for name, settings in (item for step in steps for item in step.items()):
        values = ", ".join(f"{key} {value}" for key, value in settings.items() if value is not None)
        texts.append(f"{name} ({values})" if settings else name)
    return ", ".join(texts) or "none"
