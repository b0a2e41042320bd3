"""Starting each subject's decoder from that subject's own checkpoint, as the name `weights/{subject}` asks."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from neurozoo.checkpoints.subject_folders import SUBJECT, subject_checkpoints
from neurozoo.decoders.architecture import Architecture
from neurozoo.decoders.base import BaseDecoder
from neurozoo.decoders.registry import find_architecture, register_finder
from neurozoo.errors import NeurozooError, listing
from neurozoo.pretrained.fine_tuning import PretrainedArchitecture


@dataclass(frozen=True)
class PerSubjectArchitecture(PretrainedArchitecture):
    """It has the settings that the checkpoints share. Only `for_subjects` gives something that can be trained."""

    pattern: str = field(kw_only=True)
    by_subject: dict[str, Architecture] = field(kw_only=True)

    def for_subjects(self, subjects: Sequence[str]) -> Architecture:
        """The starting point of one decoder that serves these subjects."""
        if len(subjects) > 1:
            raise NeurozooError(
                f"{self.pattern} names a checkpoint for each subject, but this protocol trains one decoder on "
                f"{listing(subjects)}. Name one checkpoint, or train a decoder for each subject."
            )
        if subjects[0] not in self.by_subject:
            raise NeurozooError(
                f"{self.pattern.replace(SUBJECT, subjects[0])} holds no checkpoint. There are some only for "
                f"{listing(self.by_subject)}. Add it, or leave subject {subjects[0]} out."
            )
        return self.by_subject[subjects[0]]

    def trained_decoder(self) -> BaseDecoder:
        raise NeurozooError(
            f"{self.pattern} names a checkpoint for each subject, which works only in a recipe or a benchmark. Write "
            f"the subject's id in place of {SUBJECT}."
        )


@register_finder
def _find_per_subject(decoder: object) -> Architecture | None:
    if not isinstance(decoder, str) or SUBJECT not in decoder:
        return None
    if not (folders := subject_checkpoints(decoder)):
        raise NeurozooError(f"No checkpoint fits {decoder}, where {SUBJECT} stands for a subject's id. Check the path.")
    by_subject = {subject: find_architecture(folder.absolute()) for subject, folder in folders.items()}
    (first_subject, first), *others = by_subject.items()
    for subject, other in others:
        if (other.name, other.defaults) != (first.name, first.defaults):
            raise NeurozooError(
                f"{folders[first_subject]} and {folders[subject]} differ in their network or their settings, so their "
                "scores cannot be averaged as those of one decoder. Make them in the same way."
            )
    label = f"{first.name} (pretrained)"
    shared = first.name, first.build, first.module, first.defaults, first.paper, first.needs, label
    return PerSubjectArchitecture(*shared, origin=folders[first_subject], pattern=decoder, by_subject=by_subject)
