"""What exists only for the sake of earlier releases, their users' plug-ins and their stores.

Nothing here may be removed, since every release promises to go on working with those. The store's
own migrations are in ``experiments/store/migration.py``.
"""

import re
import sys
from collections.abc import Collection, Iterable

from lotbench.modelling import checker, problem
from lotbench.modelling.hook_callers import is_called_nearby, sources_of
from lotbench.modelling.hooks import STEP_HOOKS, Hook

GIVING_WAY = (
    "multi-item", "maintenance", "multi-stage", "starts", "late-acceptance", "vns", "tabu",
)  # fmt: skip
"""Built-ins that came after a release. A plug-in that has such a name keeps it."""

MOVED = {
    "lotbench.modelling.scores": "lotbench.problems.problem",
    "lotbench.modelling": "lotbench.problems",
    "lotbench.registry.generation": "lotbench.problems.generate",
    "lotbench.registry.decorators": "lotbench.registry",
    "lotbench.rules": "lotbench.problems.steps",
    "lotbench.running": "lotbench.algorithms",
    "lotbench.experiments.solve": "lotbench.algorithms.solve",
}
"""The names under which stored digests know these modules. The first entry that fits counts."""

ONCE_JUDGED_BY_TEXT = ("stages", "deliveries", "cost", "limits")
"""In release 0.4.0, a comment that named one of these hooks could switch it off."""


def name_as_released(module: str) -> str:
    """The name under which stored digests know one of lotbench's modules."""
    home = next((home for home in MOVED if module.startswith(home)), None)
    return MOVED[home] + module.removeprefix(home) if home else module


def keep_first_module_names() -> None:
    """The first release offered ``Scores`` and ``Verdict`` only from modules of these names."""
    sys.modules["lotbench.problems.checker"] = checker
    sys.modules["lotbench.problems.problem"] = problem


def past_misreadings(model: type) -> list[str]:
    """A mark for each way in which an earlier release solved another problem than this model's.

    The marks go into the model's digest, so that runs which were stored then are not reused. Their
    words must not change.
    """
    marks = []
    if hasattr(model, "was_misread") and model.was_misread():
        marks.append("all hooks honoured")
    if any(_is_named_only_in_text(model, name) for name in ONCE_JUDGED_BY_TEXT):
        marks.append("hooks judged by code")
    return marks


def were_called_otherwise(hooks: Iterable[Hook], decisions: Collection[str]) -> bool:
    """Whether releases with store format 3 or earlier called a step rule's hooks in another way.

    They passed the usual parameters by position, and a decision only if ``step`` required it.
    """
    for hook in hooks:
        if hook.name == "step" and not hook.required.issuperset(decisions):
            return True
        offered = {name for _, name in hook.by_keyword} & {*decisions, "state"}
        in_order = hook.by_position == STEP_HOOKS[hook.name].parameters
        if not in_order or offered - hook.required or "state" in offered:
            return True
    return False


def _is_named_only_in_text(model: type, name: str) -> bool:
    use = re.compile(rf"\b(problem|{re.escape(model.__name__)})\.{name}\b")
    is_named = any(use.search(source) for source in sources_of(model))
    return is_named and not is_called_nearby(model, name)
