"""The errors that users are meant to read, and the wording that they share."""

import difflib
import logging
import reprlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

MOST_FAULTS_SHOWN = 100


class InputError(ValueError):
    """Bad input. It is a ``ValueError``.

    Args:
        faults: A sentence for each fault, which names the place, the field and the value.
            They are kept in the attribute ``faults``.
    """

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return self.faults[0]
        lines = [f"  {fault}" for fault in self.faults[:MOST_FAULTS_SHOWN]]
        if len(self.faults) > MOST_FAULTS_SHOWN:
            lines.append(f"  and {len(self.faults) - MOST_FAULTS_SHOWN} more")
        return "\n".join([f"{len(self.faults)} faults:", *lines])


class Unsupported(InputError):
    """An algorithm does not take this instance.

    Raise it in an algorithm, with the reason. A campaign then skips the pairing and counts it.
    """

    @property
    def reason(self) -> str:
        """Why the instance is not taken."""
        return str(self.faults[0]) if self.faults else "its author rules it out"


class UnsoundClock(InputError):
    """This machine's times cannot be trusted, so a campaign that compares them must stop."""


class InternalError(RuntimeError):
    """Two figures that must agree do not, so neither may be published."""


class RunFailed(Exception):
    """Ends one run with this status and message, and with no traceback."""

    def __init__(self, status: str, message: str) -> None:
        super().__init__(message)
        self.status = status


class Faults:
    """Collects faults, so that a file's are all reported at once."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, fault: str) -> None:
        self.found.append(fault)

    @contextmanager
    def collect(self, prefix: str = "") -> Iterator[None]:
        """Note any bad input met in the block, and carry on after it."""
        try:
            yield
        except InputError as error:
            self.found.extend(prefix + fault for fault in error.faults)

    def raise_any(self) -> None:
        if self.found:
            raise InputError(*dict.fromkeys(self.found))


warned: set[str] = set()
"""The warnings that this process has given through ``warn_once``."""


def warn_once(text: str) -> None:
    if text not in warned:
        warned.add(text)
        logging.getLogger("lotbench").warning("%s", text)


_short = reprlib.Repr()
_short.maxstring = _short.maxother = 60


def show(value: object) -> str:
    """A user's value, quoted and cut short enough for a message."""
    try:
        return _short.repr(value)
    except ValueError:  # Python refuses to print an integer of thousands of digits
        return "a huge number"


def unknown(kind: str, name: object, choices: Iterable[str]) -> str:
    """The message for a name that is not among ``choices``, with the close matches."""
    known = sorted(choices)
    folded = {choice.casefold(): choice for choice in known}
    close = [folded[c] for c in difflib.get_close_matches(str(name)[:200].casefold(), folded, n=4)]
    if close:
        hint = f"did you mean {' or '.join(close)}?"
    elif not known:
        hint = "there are none"
    else:
        hint = f"choose from {', '.join(known[:24])}{', ...' if len(known) > 24 else ''}"
    return f"unknown {kind} {show(name)}; {hint}"
