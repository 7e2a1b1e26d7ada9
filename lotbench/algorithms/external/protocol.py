"""The line protocol; ``docs/plugins.md`` is its manual."""

import json
import math
from collections.abc import Callable
from contextlib import closing
from typing import Any

from pydantic_core import from_json

from lotbench.algorithms.external.diagnoses import StallDetector, about_line_ends, why_unreadable
from lotbench.algorithms.external.pipes import Pipes
from lotbench.documents import Document
from lotbench.errors import InputError, RunFailed
from lotbench.modelling.arrays import Plan
from lotbench.processes import cause_of_death
from lotbench.running.parameters import as_data
from lotbench.running.run import OutOfBudget, Run
from lotbench.stopwatch import untimed

GRACE = 1.5
"""The seconds that a program has to end in, after ``done`` or the time limit."""
QUOTED = 80
FLUSH = "Does it flush its output after each line?"
NUMERALS = b"0123456789.eE+- \r\n"


def converse(
    run: Run, command: list[str], folder: str, parameters: Document, sends_instance: bool
) -> None:
    with untimed():
        instance = run.model.instance.to_dict() if sends_instance else None
        demands = list(getattr(run.problem.space, "demands", ()))
        data = {"instance": instance, "parameters": parameters, "demands": demands}
        seconds = (run.seconds or math.inf) / run.ledger.header.pace  # those of this machine
        header = f"{run.problem.n_var} {run.budget} {run.seed} {seconds:.15g}"
        greeting = f"{header}\n{json.dumps(data, default=as_data)}\n".encode()
    talk = _Conversation(run)
    with closing(Pipes(command, folder, talk.is_overdue)) as pipes:
        pipes.send(greeting)
        stopped = talk.serve(pipes)
        if stopped:
            talk.dismiss(pipes)
        status = pipes.wait()
    last = f"its last line was {_quote(talk.last)}" if talk.last else "it had written no line"
    if pipes.killed and talk.stall.is_deadlock:
        raise RunFailed(
            "timeout",
            f"the program waits for an answer, but no new line has come from it; {last}. {FLUSH}",
        )
    if pipes.killed and stopped:
        raise RunFailed("timeout", f"the program did not end after done; {last}")
    if pipes.killed:
        raise RunFailed(
            "timeout",
            f"the program was still silent at seconds = {run.seconds:g}; {last}. {FLUSH}",
        )
    if not stopped and not run.done:
        ending = f"the program ended {_how(status)} after {run.evaluations:,}"
        if run.ledger.header.next_look == math.inf:  # else its budget is processor time
            ending += f" of {run.budget:,}"
        if status or not run.evaluations:
            raise RunFailed(
                "crashed" if status else "error",
                f"{ending} evaluations; {last}{about_line_ends(command, folder)}",
            )
        run.note = f"{ending} evaluations"


class _Conversation:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.last = b""
        self._answered = self.last
        """The same object as ``last``, except while that line is being scored."""
        self.deadline = (run.seconds or math.inf) + GRACE
        parts = sum(getattr(run.problem.space, "demands", [10**5]))
        self.longest = 10_000 + 100 * max(run.problem.n_var, min(parts, 10**5))
        self.stall = StallDetector()

    def is_overdue(self, process: int) -> bool:
        """Whether the program must be ended. The watcher's thread asks this many times a second."""
        self.stall.observe(process, self.run.evaluations, self.last is not self._answered)
        if self.stall.is_idle:
            self.run.ledger.header.idle_program = True
        return self.stall.is_deadlock or self.run.elapsed > self.deadline

    def serve(self, pipes: Pipes) -> bool:
        """Answer lines until the output ends; or until the budget does, and then return True."""
        scorers: dict[bytes, Callable[[Any], Any]] = {
            b"vector": self.run.evaluate,
            b"plan": self._evaluate_plan,
        }
        read = pipes.read_line
        send = pipes.send
        longest = self.longest
        while line := read(longest):
            if line[-1] != 10 and len(line) < longest and pipes.wait():
                break  # it died in the middle of a line
            self.last = line
            try:
                kind, text = line.split(None, 1)
                score = scorers[kind]
                numbers = _numbers(text)
            except (ValueError, KeyError):
                if self.run.done:  # a closing word after the budget costs the run nothing
                    return True
                raise self._refusal(why_unreadable(line)) from None
            if len(line) == longest:
                raise self._refusal("it does not end")
            try:
                send(b"%r\n" % score(numbers))
                self._answered = line
            except InputError as error:
                if self.run.done:
                    return True
                raise self._refusal(str(error)) from None
            except OutOfBudget:
                return True
        return False

    def _evaluate_plan(self, plan: Plan) -> float:
        """One plan of pairs, or one table, would otherwise pass for several plans."""
        if plan and isinstance(plan[0], list):
            rows, _ = self.run.problem.plan_rows(plan)
            if len(rows) != 1:
                raise InputError(f"a line takes one plan, not {len(rows)}")
            plan = rows[0]
        return self.run.evaluate_plans(plan)

    def dismiss(self, pipes: Pipes) -> None:
        """Lines that were already on their way are read, so that it can get to its end."""
        self.deadline = min(self.deadline, self.run.elapsed + GRACE)
        pipes.send(b"done\n")
        pipes.end_input()
        self._answered = self.last
        while line := pipes.read_line(self.longest):
            self.last = self._answered = line

    def _refusal(self, reason: str) -> RunFailed:
        number = self.run.evaluations + 1
        return RunFailed("error", f"the program's line {number:,}, {_quote(self.last)}: {reason}")


def _numbers(text: bytes) -> list[object]:
    """Most lines become JSON with commas for spaces, and its reader is many times as fast."""
    if text.startswith(b"["):  # pairs, or a table
        return from_json(text)
    if not text.translate(None, NUMERALS):
        try:
            return from_json(b"[%b]" % text.rstrip().replace(b" ", b","))
        except ValueError:
            pass
    return list(map(float, text.split()))


def _quote(line: bytes) -> str:
    text = line.rstrip(b"\r\n").decode(errors="replace")
    return repr(text[:QUOTED]) + ("..." if len(text) > QUOTED else "")


def _how(status: int) -> str:
    fault = cause_of_death(status)
    return f"by {fault}" if fault else f"with exit status {status}"
