"""What all our callbacks share: settings that are checked, and can be written down."""

from typing import Annotated, Any

from lightning import Callback
from pydantic import Field

from neurozoo.settings import arguments_of, check_names, checked_arguments, plain

Share = Annotated[float, Field(ge=0, le=1)]
Seed = Annotated[int, Field(ge=0)] | None


class SettingsCallback(Callback):
    """A callback that keeps each argument of its constructor in an attribute of the same name."""

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        named, open_ended = arguments_of(cls.__init__)
        if cls.__module__.startswith("neurozoo.") and not open_ended:
            names = list(named)[1:]
            check_names(f"{cls.__name__} setting", kwargs, names)
            checked_arguments("setting", cls, dict(zip(names, args, strict=False)) | kwargs)
        return super().__new__(cls)

    def settings(self) -> dict[str, Any]:
        names = list(arguments_of(type(self).__init__)[0])[1:]
        return plain({name: getattr(self, name) for name in names if hasattr(self, name)})

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in self.settings().items())})"
