"""Where in the user's code something happened. A message never shows a line of ours."""

import linecache
import traceback
from pathlib import Path
from types import CodeType, FrameType

from lotbench.jit import PACKAGE

FRAMEWORK = tuple(str(PACKAGE / folder) for folder in ("rules", "modelling"))
LIBRARIES = ("numpy", "scipy", "pydantic", "functools")


def place_in(code: CodeType, line: int | None) -> str:
    """The file's name, the line's number and its text, for a message."""
    text = linecache.getline(code.co_filename, line or 0).strip()
    return f"{Path(code.co_filename).name}, line {line}" + (f" ({text[:100]})" if text else "")


def place_of(frame: FrameType | None) -> str:
    """The innermost line of the user's rule that is running, seen from a frame of ours."""
    while frame and frame.f_code.co_name != "outputs_of":
        if _is_users_frame(frame):
            return place_in(frame.f_code, frame.f_lineno)
        frame = frame.f_back
    return ""


def explain(error: BaseException) -> str:
    """An error's type and text, after the user's line that raised it."""
    own = [each for each in traceback.walk_tb(error.__traceback__) if _is_users_frame(each[0])]
    reason = f"{type(error).__name__}: {error}".removesuffix(": ")
    return f"{place_in(own[-1][0].f_code, own[-1][1])}: {reason}" if own else reason


def _is_users_frame(frame: FrameType) -> bool:
    library = str(frame.f_globals.get("__name__")).partition(".")[0] in LIBRARIES
    return not library and not frame.f_code.co_filename.startswith(FRAMEWORK)
