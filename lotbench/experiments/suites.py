"""The suite and the class of a bundled instance, which its name gives, and its bundled value."""

import re

from lotbench.documents import Document
from lotbench.files.instances import bundled, bundled_references
from lotbench.modelling.instance import content_key_of

MEMBER = re.compile(r"((?:standard|timed)(?:-train)?)-(.+)-\d+")
"""The name of an instance of a suite, with the suite and the class."""


def suite_of(instance: str) -> str | None:
    """The suite that a bundled instance belongs to, such as ``timed-train``, or None."""
    found = MEMBER.fullmatch(instance)
    return found[1] if found and instance in bundled() else None


def bundled_value(instance: str, data: Document) -> float | None:
    """The value of the best plan that this release bundles for a suite's instance. None for any
    other instance, and for one that has only the name of a suite's.
    """
    stored = bundled_references().get(content_key_of(data)) if suite_of(instance) else None
    return stored["flow_time"] if stored else None


def class_of(instance: str) -> str:
    """The class of a suite's instance, such as ``wide-oven``. Any other is a class of its own."""
    found = MEMBER.fullmatch(instance)
    return found[2] if found else instance
