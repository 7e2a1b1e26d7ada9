"""Runs a rule on symbols, once for each way through its ``if``s."""

import dis
import sys
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from lotbench.rules.symbols import Event, Recording, Untraceable

MOST_WAYS = 128
HERE = str(Path(__file__).parent)


class Way(NamedTuple):
    events: list[Event]
    outputs: list[int]
    """Events' places. There are none if the rule raises an error of arithmetic on this way."""


class Obstacle(Exception):
    """Why a rule cannot be compiled, with its line."""


def trace(function: Callable[..., Sequence[Any]], inputs: list[str]) -> list[Way]:
    """``function`` takes a symbol for each input. Ways that share a start share its events."""
    ways: list[Way] = []
    waiting: list[list[bool]] = [[]]
    while waiting:
        recording = Recording(decisions := waiting.pop())
        try:
            ways.append(_follow(function, inputs, recording, crowded=len(ways) == MOST_WAYS))
        except (Untraceable, Exception) as error:
            raise Obstacle(explain(error)) from None
        taken = recording.decisions
        waiting += [[*taken[:turn], False] for turn in range(len(decisions), len(taken))]
    return ways


def _follow(function: Any, inputs: list[str], recording: Recording, crowded: bool) -> Way:
    def watch(frame: Any, event: str, _: Any) -> None:
        if event != "call" or frame.f_code.co_filename.startswith(HERE):
            return
        # A symbol never raises, so a handler for a number's errors would go unseen.
        on_symbols = any(type(v).__name__ == "Symbol" for v in _flat(frame.f_locals.values()))
        if on_symbols and any(
            i.opname == "PUSH_EXC_INFO" for i in dis.get_instructions(frame.f_code)
        ):
            raise Untraceable("it uses try or with")
        if on_symbols and crowded:
            raise Untraceable(f"there are more than {MOST_WAYS} ways through it")

    symbols, profiler = (
        [recording.add(Event("input", value=name)) for name in inputs],
        sys.getprofile(),
    )
    sys.setprofile(watch)
    try:
        outputs = function(*symbols)
    except (ArithmeticError, ValueError) as error:
        if not recording.decisions or type(error).__module__ != "builtins":
            raise
        outputs = []  # on this way the rule has no value
    finally:
        sys.setprofile(profiler if callable(profiler) else None)
    return Way(recording.events, [recording.place(output) for output in outputs])


def _flat(values: Any) -> list[Any]:
    return [entry for value in values for entry in (value if type(value) is tuple else [value])]


def explain(error: BaseException) -> str:
    """The innermost line of the user's own, and what went wrong there."""
    reason = str(error) if isinstance(error, Untraceable) else f"{type(error).__name__}: {error}"
    frames = traceback.extract_tb(error.__traceback__)
    own = [f for f in frames if not f.filename.startswith(HERE) and "-packages" not in f.filename]
    if not own:
        return reason
    text = f" ({own[-1].line})" if own[-1].line else ""
    return f"{Path(own[-1].filename).name}, line {own[-1].lineno}{text}: {reason}"
