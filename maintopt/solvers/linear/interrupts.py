"""Lets Ctrl-C stop HiGHS, which runs no Python code and swallows what its callbacks raise."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def interruptible(callback: Any) -> Iterator[None]:
    """What a signal's handler raises stops HiGHS at its next `callback`, and is raised then."""
    raised: list[BaseException] = []
    handlers: dict[int, Any] = {}

    def deferred(number: int, frame: object) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as error:
            raised.append(error)

    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(handler := signal.getsignal(number)):
                handlers[number] = handler
                signal.signal(number, deferred)
        callback.subscribe(lambda event: event.interrupt(bool(raised)))
    try:
        yield
    finally:
        for taken, handler in handlers.items():
            signal.signal(taken, handler)
    if raised:
        raise raised[0]
