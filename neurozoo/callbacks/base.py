"""What all of neurozoo's callbacks share: settings that are checked, and that can be saved as JSON."""

from typing import Annotated, ClassVar, Self

from lightning import Callback, LightningModule, Trainer
from pydantic import Field

from neurozoo.errors import NeurozooError
from neurozoo.settings import Json, arguments_of, check_names, checked_arguments, plain

Share = Annotated[float, Field(ge=0, le=1)]
Seed = Annotated[int, Field(ge=0)] | None


class SettingsCallback(Callback):
    """A callback that keeps each argument of its constructor in an attribute of the same name."""

    # Why it cannot serve a decoder of sentences, as the end of a sentence. It is empty if it can.
    _unsuited_to_sentences: ClassVar[str] = ""

    def __new__(cls, *args: object, **kwargs: object) -> Self:
        parameters, takes_any_keyword = arguments_of(cls.__init__)
        if cls.__module__.startswith("neurozoo.") and not takes_any_keyword:
            names = list(parameters)[1:]
            check_names(f"{cls.__name__} setting", kwargs, names)
            checked_arguments("setting", cls, dict(zip(names, args, strict=False)) | kwargs)
        return super().__new__(cls)

    @classmethod
    def check_suits_sentences(cls) -> None:
        """Raise `NeurozooError`, with the reason, if a decoder of sentences cannot use this callback."""
        if cls._unsuited_to_sentences:
            raise NeurozooError(
                f"{cls.__name__} does not work with a decoder of sentences, because {cls._unsuited_to_sentences}"
            )

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        """Refuse a decoder of sentences, if this callback cannot serve one."""
        if getattr(pl_module, "gives_sentences", False):
            self.check_suits_sentences()

    def settings(self) -> Json:
        """Return the arguments of the constructor, as a dict that can be saved as JSON."""
        return plain(self._arguments())

    def _arguments(self) -> Json:
        names = list(arguments_of(type(self).__init__)[0])[1:]
        return {name: getattr(self, name) for name in names if hasattr(self, name)}

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._arguments().items())
        return f"{type(self).__name__}({arguments})"
