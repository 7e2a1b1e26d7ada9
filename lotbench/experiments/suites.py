"""The suite and the class of a bundled instance, which its name gives."""

import re

from lotbench.files.instances import bundled

MEMBER = re.compile(r"((?:standard|timed)(?:-train)?)-(.+)-\d+")
"""The name of an instance of a suite, with the suite and the class."""


def suite_of(instance: str) -> str | None:
    """The suite that a bundled instance belongs to, such as ``timed-train``, or None."""
    found = MEMBER.fullmatch(instance)
    return found[1] if found and instance in bundled() else None


def class_of(instance: str) -> str:
    """The class of a suite's instance, such as ``wide-oven``. Any other is a class of its own."""
    found = MEMBER.fullmatch(instance)
    return found[2] if found else instance
