"""A rule with its programs, which are used only for as long as they are seen to agree with its
Python.
"""

import functools
from collections.abc import Sequence

import numpy as np

from lotbench.errors import warn_once
from lotbench.modelling.arrays import Floats
from lotbench.modelling.hooks import is_users, pass_over
from lotbench.rules.compiler.tracing import Obstacle
from lotbench.rules.compiler.translation import Translation
from lotbench.rules.instructions.program import Program
from lotbench.rules.shop.form import read_form
from lotbench.rules.shop.hooks import read_hooks
from lotbench.rules.shop.rule import Batch, Rule
from lotbench.rules.verification import audit
from lotbench.stopwatch import untimed

GLANCE, THOROUGH = 100, 4_000
"""How many steps are compared with Python: when a rule is compiled, and before anything is claimed
of it.
"""
HARMLESS = ("generate", "with_due_date", "default_max_batches", "proof")
"""A subclass may define these, and its parent's ``boxes`` still hold."""


class CheckedRule:
    """A step rule on one instance, compiled if that is possible and has passed the audit.

    Attributes:
        rule: The user's Python.
        translation: Its programs, or None if it runs in plain Python.
        obstacle: Why it runs in plain Python, if it does.
        impurity: Why it is known not to depend on its arguments alone, if it is.
    """

    def __init__(self, rule: Rule, warns: bool = True, translates: bool = True) -> None:
        """``warns`` is false for a rule that is derived from one which has its own warnings.
        ``translates`` is false where no program will be run, so that nothing need be compiled.
        """
        self.rule = rule
        self._warns = warns
        self._translates = translates
        self.obstacle: str | None = None
        self.impurity: str | None = None
        self.translation: Translation | None = None
        self.own_boxes = False
        """Whether ``for_boxes`` rests on the model's method ``boxes``."""
        with untimed():
            self._walks = list(audit.walks(self.rule))
            try:
                self.translation = Translation(self.rule) if translates else None
            except Obstacle as obstacle:
                self._give_up(str(obstacle), obstacle.impure)
            self._compare(audit.fanned_out(self.rule, self._walks, GLANCE))

    def __reduce__(self) -> tuple[object, ...]:
        return CheckedRule, (self.rule, self._warns, self._translates)

    def __deepcopy__(self, _: object) -> "CheckedRule":
        return self

    @property
    def outdated(self) -> bool:
        """Whether the model now says something else, as after a change to a global."""
        rule = self.rule
        return bool(self.translation and self.translation.outdated) or (
            (read_form(rule.model, read_hooks(rule.model), rule.instance), repr(rule.read_starts()))
            != (rule.plan_form, repr(rule.starts))
        )

    @functools.cached_property
    def samples(self) -> Floats:
        """Rows of a size, the parts done, and the state before that batch."""
        rows = [(probe.size, probe.done, *probe.state) for probe in self._walks]
        return np.array(rows, dtype=float).reshape(-1, 2 + len(self.rule.starts[0]))

    def verify(self, boxes: bool = False) -> None:
        """Run the thorough audit now. It may find an ``obstacle`` or an ``impurity``.

        Each of these two properties audits the rule when it is first read.
        """
        if boxes:
            _ = self.for_boxes
        else:
            _ = self._probes

    def doubt(self, batches: Sequence[Batch]) -> str | None:
        """Why nothing may be claimed of the rule, or None. The audit is repeated around the best
        plan that was found, where an error would matter most.
        """
        compiled = self.translation is not None
        with untimed():
            self.verify()
            probes = audit.fanned_out(self.rule, audit.along(self.rule, batches), THOROUGH // 4)
            self._scrutinise(probes)
            program = vars(self).get("for_boxes")
            missed = program and audit.mismatch(self.rule, program, probes, boxes=True)
        if self.impurity:
            return f"the rule does not depend on its arguments alone: {self.impurity}"
        return self.obstacle if compiled and not self.translation else missed

    @functools.cached_property
    def for_boxes(self) -> Program | None:
        """The program on which proofs rest; None if there is an ``obstacle``."""
        with untimed():
            probes = self._probes
            if self.translation and self._has_own_boxes():
                try:
                    program = self.translation.program_of_own_boxes()
                    cause = audit.mismatch(self.rule, program, probes, boxes=True)
                except Obstacle as obstacle:
                    cause = str(obstacle)
                if not cause:
                    self.own_boxes = True
                    return program
                warn_once(f"{self.rule.name}.boxes is not used: {cause}")
            if self.translation:
                program = self.translation.interval_program(self.samples)
                if not (cause := audit.mismatch(self.rule, program, probes, boxes=True)):
                    return program
                self._give_up(cause)
        return None

    @functools.cached_property
    def _probes(self) -> list[audit.Probe]:
        with untimed():
            self._scrutinise(probes := audit.fanned_out(self.rule, self._walks, THOROUGH))
        return probes

    def _scrutinise(self, probes: list[audit.Probe]) -> None:
        """Test these steps for impurity, and against the program for floats."""
        if not self.impurity and (cause := audit.impurity(self.rule, probes)):
            self._give_up(cause, impure=True)
        self._compare(probes)

    def _compare(self, probes: list[audit.Probe]) -> None:
        program = self.translation and self.translation.float_program
        if program and (cause := audit.mismatch(self.rule, program, probes, boxes=False)):
            impurity = audit.impurity(self.rule, probes)
            self._give_up(impurity or cause, bool(impurity))

    def _give_up(self, cause: str, impure: bool = False) -> None:
        """Fall back to plain Python, and say why."""
        self.translation = None
        self.obstacle = cause
        self.impurity = cause if impure else self.impurity
        proofs = "no" if impure else "few"
        if self._warns:
            warn_once(
                f"{self.rule.name} runs in plain Python, slowly and with {proofs} proofs: {cause}"
            )

    def _has_own_boxes(self) -> bool:
        """Whether the model's method ``boxes`` applies. It speaks for the rule beside which it was
        written, and not for a subclass that changes that rule.
        """
        form = self.rule.form
        model = self.rule.model
        if self.rule.hooks.boxes is None:
            return False
        reason = "it is only for whole sizes, without decisions, stages, deliveries or a cost"
        is_simple = form.whole and form.is_additive and not (form.names or form.objective)
        for kind in model.__mro__ if is_simple else ():
            if "boxes" in vars(kind):
                return True
            if any(
                name not in HARMLESS and not name.startswith(("__", "_abc")) for name in vars(kind)
            ):
                reason = f"it was written for a base class, which {kind.__name__} changes"
                break
        if is_users(model, "boxes"):
            pass_over(model, "boxes", f"{reason}; the proof uses intervals")
        return False
