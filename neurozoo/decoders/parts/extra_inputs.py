"""What a kind of decoder trains on beyond signals and labels, such as the features of audio or text."""

from typing import Any

from neurozoo.data.cohort import Cohort
from neurozoo.decoders.task import Task
from neurozoo.settings import Json
from neurozoo.training.settings import Training


class ExtraInputs:
    """This base stands for none. `arguments` are always the network's."""

    def complete_arguments(self, arguments: Json) -> Json:
        """The arguments, with those filled in that follow from others."""
        return arguments

    def complete_training(self, config: Training) -> Training:
        """The training settings, checked, and with the files that they name read in."""
        return config

    def without_downloads(self, arguments: Json) -> Json:
        """The changes to the arguments with which a fit needs no download."""
        return {}

    def digest(self, cohort: Cohort, task: Task, arguments: Json, config: Training) -> str:
        """A hash of the inputs, for the name of a run. It raises if any of them is missing."""
        return ""

    def attach(self, data: Any, arguments: Json, config: Training) -> None:
        """Give the inputs to a new DataModule of the decoder's own class."""
