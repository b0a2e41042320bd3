"""Sending a user's object to a process that may be unable to import its code."""

from collections.abc import Callable
from typing import Any, Self

import cloudpickle

from neurozoo.user_code.hashing import user_modules


class Portable:
    """Holds an object that is never changed. A pickle of it carries the user's classes and functions as code."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Callable[[bytes], "Portable"], tuple[bytes]]:
        registered = cloudpickle.list_registry_pickle_by_value()
        modules = [module for module in user_modules(self.value) if module.__name__ not in registered]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return _received, (cloudpickle.dumps(self.value),)
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


def _received(pickled: bytes) -> Portable:
    return Portable(cloudpickle.loads(pickled))
