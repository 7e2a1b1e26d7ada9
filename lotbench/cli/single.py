"""The commands for one instance: ``solve`` and ``evaluate``."""

import json as jsonlib
from collections.abc import Sequence
from contextlib import ExitStack, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from lotbench.cli.output import print_table, program_entry, say, setting
from lotbench.documents import Document
from lotbench.errors import InputError

if TYPE_CHECKING:
    from lotbench.cli.isolated import IsolatedRun
    from lotbench.modelling.calendar import Calendar
    from lotbench.modelling.instance import Instance
    from lotbench.modelling.problem import Problem
    from lotbench.modelling.schedule import Schedule
    from lotbench.registry import Algorithm, Registry
    from lotbench.reports.figures import Picture
    from lotbench.running.result import Result

FEWEST_DIGITS, EXACT_DIGITS = 8, 17
"""Real sizes are printed with so many significant digits. The second keeps every float as it is."""
PRINTED_DIGITS = 5
"""In a table for a paper."""
TableFile = Annotated[Path | None, Parameter(name=["--out", "--csv"])]


def solve(
    instance: str,
    /,
    *,
    algorithm: str | None = None,
    seed: int = 0,
    evaluations: int = 20_000,
    seconds: float | None = None,
    cpu_seconds: float | None = None,
    batches: int | None = None,
    start: Path | None = None,
    settings: Annotated[tuple[str, ...], Parameter(name="--set")] = (),
    plugin: tuple[Path, ...] = (),
    command: str | None = None,
    row: str | None = None,
    json: bool = False,
    plot: Path | None = None,
    csv: TableFile = None,
) -> int:
    """Solve one instance and print its schedule.

    Args:
        instance: A file, or the name of a bundled instance.
        algorithm: By default, the best one that suits the instance.
        seed: Seeds the run.
        evaluations: A searcher's budget.
        seconds: The time limit. By default none for searchers, and 60 for the others.
        cpu_seconds: A budget of processor time, in place of the evaluations.
        batches: Allow only plans of exactly so many batches.
        start: A plan file to begin from, as for evaluate --plan.
        settings: A parameter of the algorithm, as in pop_size=20. May be repeated.
        plugin: A Python file that registers algorithms or models. May be repeated.
        command: A solver in another language, as in "./solver --quiet". It gets 600 seconds.
        row: The name of the instance, in a table of several.
        json: Print one JSON object.
        plot: Draw the Gantt chart into this .svg, .pdf or .png file.
        csv: Save the schedule into this .csv, .tsv, .xlsx, .tex or .docx file.
    """
    from lotbench.experiments import solve as library
    from lotbench.files.plans import read_plan
    from lotbench.jit import interpreting

    known, data = prepare(instance, row, plugin, plot, csv)
    model = known.model(data.model)
    with ExitStack() as stack:
        worker = None
        if not model.built_in:
            may_prove = command is None and algorithm in (None, "exact")
            worker = _start_worker(stack, data, may_prove)
        problem = data.problem()
        if command is None:
            chosen = known.algorithm(
                algorithm or library.best_for(problem, known, batches, bool(start))
            )
        else:
            chosen = program_of(command, algorithm)
            seconds = 600.0 if seconds is None else seconds
        own = dict(map(setting, settings))
        given = library.settings_for(chosen, seed, evaluations, seconds, own, cpu_seconds)
        plan = read_plan(start, problem) if start else None
        given = library.constrained(given, problem, chosen, batches, plan)
        if chosen.built_in and model.built_in:
            if library.is_tiny(problem, chosen):
                stack.enter_context(interpreting())
            result = library.execute(problem, chosen, given)
        else:
            worker = worker or _start_worker(stack, data, False)
            result = worker.solve(problem, model, chosen, given)
        return _present(problem, result, json, plot, csv, batches)


def _start_worker(stack: ExitStack, instance: "Instance", may_prove: bool) -> "IsolatedRun":
    from lotbench.cli.isolated import IsolatedRun

    return stack.enter_context(IsolatedRun(instance, may_prove))


def evaluate(
    instance: str,
    /,
    *,
    sizes: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None,
    plan: Path | None = None,
    plugin: tuple[Path, ...] = (),
    row: str | None = None,
    json: bool = False,
    plot: Path | None = None,
    csv: TableFile = None,
) -> int:
    """Check and score a plan of your own.

    Args:
        instance: A file, or the name of a bundled instance.
        sizes: Batch sizes in processing order, as in 2,3.
        plan: A table with a row per batch: size, and for a batch processor item and either
            start or due_date. What solve writes as CSV or JSON will do.
        plugin: A Python file that registers models. May be repeated.
        row: The name of the instance, in a table of several.
        json: Print one JSON object.
        plot: Draw the Gantt chart into this .svg, .pdf or .png file.
        csv: Save the schedule into this .csv, .tsv, .xlsx, .tex or .docx file.
    """
    from lotbench.experiments import solve as library
    from lotbench.files.plans import parse_sizes, read_plan
    from lotbench.jit import interpreting
    from lotbench.modelling.spaces.sizes import SizeSpace

    if (sizes is None) == (plan is None):
        raise InputError("give either --sizes, as in --sizes 2,3, or --plan FILE")
    problem = prepare(instance, row, plugin, plot, csv)[1].problem()
    if plan is None and not isinstance(problem.space, SizeSpace):
        raise InputError(
            f"{instance}: sizes alone are no plan for this model; give --plan FILE, "
            "a table with a row for each batch, as solve --csv writes one"
        )
    given = read_plan(plan, problem) if plan else parse_sizes(sizes or "")
    with interpreting() if library.is_tiny(problem) else nullcontext():
        return _present(problem, library.evaluate(problem, given), json, plot, csv)


def prepare(
    source: str, row: str | None, plugins: tuple[Path, ...], plot: Path | None, csv: Path | None
) -> tuple["Registry", "Instance"]:
    from lotbench.files.instances import pick, read_instances
    from lotbench.files.suffixes import require_any_table
    from lotbench.plugins import with_plugins

    if csv:
        require_any_table(csv)
    if plot:
        from lotbench.reports.style import format_of

        format_of(plot)
    known = with_plugins(plugins)
    return known, pick(read_instances(source, known, row=row), row, source)


def program_of(command: str, name: str | None, models: Sequence[str] = ()) -> "Algorithm":
    from lotbench.algorithms.external.program import as_algorithm

    entry = program_entry(command, name)
    return as_algorithm(entry["name"], entry["command"], Path(), models)


def _present(
    problem: "Problem", result: "Result", json: bool, plot: Path | None, csv: Path | None,
    batches: int | None = None,
) -> int:  # fmt: skip
    title = f"{problem.instance.name}{f' with N = {batches}' if batches else ''}: {result.status}"
    if result.flow_time is not None:
        title += f", {result.objective or 'flow time'} {result.flow_time:.10g}"
    variant = {"variant": problem.instance.variant} if hasattr(problem.instance, "variant") else {}
    if variant.get("variant") == "published":
        title += ", published variant"
    from lotbench.modelling.instance import calendar_of

    calendar = calendar_of(problem.instance)
    caption = title
    if "flow_time_on_schedule" in result.terms:
        caption += f"; {result.terms['flow_time_on_schedule']:.10g} as scheduled"
    try:
        if result.schedule:
            _save(result.schedule, caption, calendar, plot, csv)
    finally:  # neither a file that cannot be written nor a closed pipe may cost the other output
        if json:
            print(jsonlib.dumps(_as_data(result, calendar) | variant, default=str))
        else:
            _print(title, result, _digits_for_sizes(problem, result), calendar)
    if result.message:
        say(result.message.rstrip())
    if result.schedule is None and (plot or csv):
        say("There is no schedule to save.")
    return 0 if result.status in ("optimal", "feasible") else 1


def _digits_for_sizes(problem: "Problem", result: "Result") -> int:
    """The fewest digits with which the printed sizes give the printed value.

    An optimum with real sizes often lies on a limit, which rounding would pass.
    """
    from lotbench.experiments.solve import evaluate as score

    space: Any = problem.space
    if not (result.plan and space.continuous):
        return FEWEST_DIGITS
    for digits in range(FEWEST_DIGITS, EXACT_DIGITS):
        with suppress(InputError):
            again = score(problem, [float(f"{number:.{digits}g}") for number in result.plan])
            if again.flow_time and f"{again.flow_time:.10g}" == f"{result.flow_time:.10g}":
                return digits
    return EXACT_DIGITS


def _as_data(result: "Result", calendar: "Calendar | None") -> Document:
    data = result.to_dict()
    for batch in data["batches"] if calendar else ():
        assert calendar
        batch["starts_at"] = calendar.text_of(batch["start"])
        batch["ends_at"] = calendar.text_of(batch["end"])
    return data


def _print(title: str, result: "Result", digits: int, calendar: "Calendar | None") -> None:
    print(title)
    for name, value in result.terms.items():
        print(f"  {name.replace('_', ' ')}: {value:.10g}")
    if result.status == "feasible" and result.lower_bound and result.flow_time:
        above = 100 * (result.flow_time / result.lower_bound - 1)
        print(f"  lower bound: {result.lower_bound:.10g}; the plan is {above:.3g}% above it")
    if result.algorithm:
        cut = ""
        if result.out_of_time or result.out_of_budget:
            cut = ", stopped by the time limit" if result.out_of_time else ", cut off by the budget"
        print(
            f"  {result.algorithm}: {result.evaluations:,} evaluations, {result.seconds:.2f} s{cut}"
        )
    if result.schedule:
        from lotbench.reports.schedule import schedule_grid

        grid = schedule_grid(result.schedule, title, digits, calendar)
        print()
        print_table(grid.header, ([cell.text for cell in row] for row in grid.rows), ())


def _save(
    schedule: "Schedule", caption: str, calendar: "Calendar | None", plot: Path | None,
    csv: Path | None,
) -> None:  # fmt: skip
    def picture() -> "Picture":
        from lotbench.reports.figures import Picture
        from lotbench.reports.gantt import gantt

        return Picture("schedule", f"{caption}.", gantt(schedule, "", calendar))

    if csv:
        from lotbench.files.writers import schedule_table
        from lotbench.reports.exports.manuscripts import save_table
        from lotbench.reports.schedule import schedule_grid

        grid = schedule_grid(schedule, caption, PRINTED_DIGITS, calendar)
        save_table(csv, schedule_table(schedule, calendar), grid, picture)
    if plot:
        from lotbench.reports import style

        with style.drawing():
            style.save(picture().figure, plot, caption)
