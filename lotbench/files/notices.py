"""What a reader passed over or changed. Each thing is said once, when the reading is done."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from lotbench.wording import listed

_log = logging.getLogger("lotbench")
_gathered: ContextVar[dict[str, dict[str, None]] | None] = ContextVar("notices", default=None)


def notice(text: str, thing: str = "") -> None:
    """Notices with the same text become one, which lists their things."""
    with gathering() as found:
        found.setdefault(text, {})[thing] = None


@contextmanager
def gathering(place: object = "") -> Iterator[dict[str, dict[str, None]]]:
    if (outer := _gathered.get()) is not None:
        yield outer
        return
    found: dict[str, dict[str, None]] = {}
    token = _gathered.set(found)
    try:
        yield found
    finally:
        _gathered.reset(token)
        for text, things in found.items():
            said = f"{text}: {listed(list(things), 12)}" if any(things) else text
            _log.warning("%s", f"{place}: {said}." if place else f"{said}.")
