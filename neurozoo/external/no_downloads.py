"""Keeping another library's constructor off the network."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from neurozoo.errors import NeurozooError


@contextmanager
def no_downloads() -> Iterator[None]:
    """The hub reads only its cache, and this thread can look up no host. It stops downloads; it is no sandbox."""
    from huggingface_hub import constants

    look_up, was_offline, thread = socket.getaddrinfo, constants.HF_HUB_OFFLINE, threading.current_thread()

    def refuse(host: str | bytes | None, *args: Any, **kwargs: Any) -> Any:
        if threading.current_thread() is thread:
            raise NeurozooError(f"It wants a file from {host!s}, and neurozoo downloads nothing unasked.")
        return look_up(host, *args, **kwargs)

    socket.getaddrinfo, constants.HF_HUB_OFFLINE = refuse, True
    try:
        yield
    finally:
        socket.getaddrinfo, constants.HF_HUB_OFFLINE = look_up, was_offline
