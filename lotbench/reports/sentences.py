"""The answer in words: who ranks first, and whether that can be claimed."""

import math
from collections import Counter

from lotbench.analysis.comparison import Block
from lotbench.analysis.findings import Finding, tally
from lotbench.analysis.schedules import Best
from lotbench.analysis.significance import LEAST_OBSERVATIONS, Tests
from lotbench.analysis.statistics import ALPHA
from lotbench.analysis.study import Study
from lotbench.experiments.store.reader import Subject
from lotbench.running.processor_time import CUT_SHORT
from lotbench.wording import listed, percent, plural, rounded_up


def reference(kind: str, block: Block) -> str:
    if kind == "optimal":
        return "the proved optimum"
    if all(claimants := [subject.claimed_by or "" for subject in block.subjects]):
        return f"the best known value (optimal according to {listed(sorted(set(claimants)))})"
    if (distance := block.farthest_from_bound) is None:
        return "the best known value (not proved, and with no bound)"
    return f"the best known value (within {rounded_up(distance, 2)}% of optimal)"


def is_published(subject: Subject) -> bool:
    return subject.data.get("variant") == "published"


def variant(subjects: list[Subject]) -> str:
    if not (count := sum(map(is_published, subjects))):
        return ""
    return (
        ", published variant" if count == len(subjects) else f", {count} in the published variant"
    )


def instances(block: Block) -> str:
    named = next((f", by {s.objective}" for s in block.subjects if s.objective), "")
    return plural(len(block.instances), "instance") + variant(block.subjects) + named


def caveats(block: Block) -> list[str]:
    """What the references came with, such as the timing rule for which a proof holds."""
    counts = Counter(
        s.note.partition("\n")[0] for s in block.subjects if s.note and not s.claimed_by
    )
    return [
        f"Note on the reference of {plural(n, 'instance')}: {note}."
        for note, n in counts.most_common(3)
    ]


def budget_notes(study: Study) -> list[str]:
    if study.read_at is None:
        return []
    return [
        f"Read from the traces at {study.read_at:,} evaluations. An algorithm that plans by its "
        "budget, as annealing and memetic do, would have run differently with this one."
    ]


def measure_notes(study: Study) -> list[str]:
    """In the results of a ranking, what sets a table by final gap apart from its verdict."""
    if not study.contents.campaign.get("ranked"):
        return []
    return [
        "This measures only the final gaps on one model. The verdict rests on the anytime score "
        "over all instances, so the two orders can differ."
    ]


def machines(study: Study) -> str:
    named = listed(study.machines, 4)
    return f"The times come from different machines, so compare them with care: {named}."


def efforts(finding: Finding, first: str, second: str) -> str:
    """What each of the two had, or nothing if they had the same budget."""
    if finding.equal_budgets(first, second):
        return ""
    table = finding.standings
    if free := next((name for name in (first, second) if math.isnan(table.budget[name])), None):
        other = second if free == first else first
        had = f"{other} had {span(table.least_budget[other], table.budget[other])}"
        if free not in finding.study.counted:
            return f"{free} has no budget of evaluations; {had}"
        used = span(table.fewest[free], table.evaluations[free])
        return f"{free} has no budget and used {used} evaluations; {had}"
    ours, theirs = (span(table.least_budget[name], table.budget[name]) for name in (first, second))
    return f"{ours} evaluations against {theirs}" if ours != theirs else "they differ by instance"


def span(least: float, most: float) -> str:
    """Of counts. Their mean would be a figure that no run had."""
    return f"{least:,.0f}" if least == most else f"{least:,.0f} to {most:,.0f}"


def _unequal(finding: Finding, first: str, second: str) -> str:
    spent = efforts(finding, first, second)
    return f", at unequal budgets ({spent})" if spent else ""


def _leaders(finding: Finding) -> list[str]:
    return [name for name in finding.block.algorithms if finding.standings["rank"][name] == 1]


def headline(finding: Finding) -> str:
    names = finding.block.algorithms
    leaders = _leaders(finding)
    table = finding.standings
    first = table.loc[names[0]]
    if not first.plans:
        return "No algorithm found a plan."
    gap = f"a mean gap of {percent(first['mean'])}%"
    if not first.complete:
        gap += f" over the {first.plans} of its {first.runs} runs that found a plan"
    if len(names) == 1:
        return f"{names[0]} has {gap}; there is nothing to compare it with."
    if len(leaders) == len(names):
        return f"No algorithm is best: all {len(names)} have the same mean rank."
    runner_up = names[len(leaders)]
    ahead = (
        f"mean rank {first.mean_rank:.2f} against {table.mean_rank[runner_up]:.2f} for {runner_up}"
    )
    if len(leaders) == 1:
        caveat = _unequal(finding, names[0], runner_up)
        return f"{names[0]} ranks first, with {ahead}{caveat}. It has {gap}."
    odd = [name for name in leaders if not finding.equal_budgets(name, runner_up)]
    caveat = f", whose budget was unequal to that of {listed(odd)}" if odd else ""
    return f"{listed(leaders)} share the first rank, with {ahead}{caveat}."


def significance(finding: Finding) -> str:
    names = finding.block.algorithms
    leaders = _leaders(finding)
    tests = finding.tests
    if len(names) == 1:
        return ""
    if tests is None:
        return f"No significance is claimed: {_obstacle(finding)}."
    first = names[0]
    is_fair = all(finding.equal_budgets(first, name) for name in names[1:])
    if tests.best_of_all < ALPHA and not all(tests.pairs[first, n].significant for n in names[1:]):
        caveat = "" if is_fair else ", at unequal budgets"
        return (
            f"{first} is significantly better than every other{caveat} "
            f"(Wilcoxon against each, largest p {p_value(tests.best_of_all, '= ')}; "
            f"one claim about all needs no correction). {too_few_for_pairs(finding)}"
        ).rstrip()
    friedman = "" if tests.p is None else f"Friedman p {p_value(tests.p, '= ')}"
    if not tests.differ:
        return f"The differences are not significant ({friedman})."
    if len(leaders) == len(names):
        return "No lead is claimed."
    if tests.observations < tests.needed:
        return f"No lead is called significant. {too_few_for_pairs(finding)}"
    second = names[len(leaders)]
    closest = tests.pairs[first, second]
    wilcoxon = f"Wilcoxon with Holm's correction, p {p_value(closest.adjusted, '= ')}"
    verdict = (
        "is significant at the 5% level"
        if closest.significant
        else "is not significant at the 5% level"
    )
    if closest.significant and closest.effect < 0:
        verdict = "is in the ranks only: head to head it is significantly worse"
    evidence = "; ".join(filter(None, [friedman, wilcoxon]))
    caveat = _unequal(finding, first, second)
    text = f"The lead of {first} over {second} {verdict} ({evidence}){caveat}."
    return " ".join([text, *_others_beaten(finding, tests, first, names[len(leaders) + 1 :])])


def too_few_for_pairs(finding: Finding) -> str:
    """Why there is no table of pairwise tests, if none of them could have succeeded."""
    tests = finding.tests
    if tests is None or tests.observations >= tests.needed:
        return ""
    unit = "families" if tests.observations < len(finding.block.instances) else "instances"
    return (
        f"Tests of all pairs of {len(tests.mean_ranks)} algorithms would take at least "
        f"{tests.needed} {unit}, and there are {tests.observations}."
    )


def _others_beaten(finding: Finding, tests: Tests, first: str, others: list[str]) -> list[str]:
    beaten = [
        n for n in others if tests.pairs[first, n].significant and tests.pairs[first, n].effect > 0
    ]
    fair = [name for name in beaten if finding.equal_budgets(first, name)]
    unfair = [f"{name} ({efforts(finding, first, name)})" for name in beaten if name not in fair]
    said = [f"{first} is significantly better than {listed(fair)}."] if fair else []
    if unfair:
        said.append(f"At unequal budgets, {first} is significantly better than {listed(unfair)}.")
    return said


def _obstacle(finding: Finding) -> str:
    count = len(finding.block.instances)
    observations = finding.observations
    if observations >= LEAST_OBSERVATIONS:
        return "the algorithms tie on every instance"
    if observations < count:
        return (
            f"the {count} instances form only {plural(observations, 'family', 'families')}, "
            f"and a test needs {LEAST_OBSERVATIONS}"
        )
    return f"there are too few instances ({count}; a test needs {LEAST_OBSERVATIONS})"


def scope(finding: Finding) -> str:
    block = finding.block
    table = finding.standings
    text = f"This covers {plural(len(block.members), 'algorithm')} on {instances(block)}."
    if (observations := finding.observations) < len(block.instances):
        text += f" Ranks and tests count them as {plural(observations, 'family', 'families')}."
    if twice := set(finding.study.aliases.values()).intersection(block.instances):
        text += (
            f" Instances with several names count once, with the runs of all: {len(twice):,} here."
        )
    if outside := [name for name in table.index if name not in block.members]:
        text += f" Left out, for not having run on all of them: {listed(outside)}."
    if not table.complete[block.members].all():
        text += " On each, an algorithm with runs that lack a plan ranks behind those without."
    return " ".join([text, *budget_notes(finding.study)])


def p_value(p: float, equals: str = "") -> str:
    return "< 0.001" if p < 0.001 else f"{equals}{p:.3f}"


def count_of_runs(study: Study) -> str:
    found = tally(study)
    said = []
    said.append(f"{found.failed:,} failed")
    if found.without_plan:
        said.append(f"{found.without_plan:,} found no plan")
    if hopeless := found.on_infeasible:
        said[-1] += (
            f" ({sum(hopeless.values()):,} of them on {listed(list(hopeless))}, proved infeasible)"
        )
    for count, what in (
        (0 if study.cpu_seconds else found.out_of_time, "stopped at the time limit"),
        (found.cut_off, "cut off by the budget"),
        (int(study.runs.cut_short.sum()), CUT_SHORT),
        (int(study.runs.archived.sum()), "from an archive"),
        (study.contents.missing, "still to run"),
    ):
        if count:
            said.append(f"{count:,} {what}")
    text = f"{plural(found.runs, 'run')}: {', '.join(said)}"
    if skipped := sum(skip.algorithm in study.algorithms for skip in study.contents.skipped):
        text += f"; {plural(skipped, 'unsupported pairing')} skipped"
    return f"{text}. {cut_short(study)}".rstrip()


def cut_short(study: Study) -> str:
    """Which runs got less than their budget of processor time, or nothing if none did."""
    runs = study.runs[study.runs.cut_short]
    if runs.empty:
        return ""
    names = [
        f"{algorithm} on {instance}{_seeds(own.seed.dropna().tolist())}"
        for (algorithm, instance), own in runs.groupby(["algorithm", "instance"], sort=False)
    ]
    return (
        f"The wall clock cut short {listed(names, 10)}. Such runs got as little as "
        f"{runs.seconds.min():.2f} of their {study.cpu_seconds or 0:g} s of processor time, so the "
        "comparison is not fair to them; raise seconds, or run fewer jobs at once."
    )


def _seeds(seeds: list[int]) -> str:
    if not seeds:
        return ""
    return f" ({'seed' if len(seeds) == 1 else 'seeds'} {', '.join(map(str, seeds))})"


def schedule_title(best: Best) -> str:
    subject = best.subject
    kind = "proved optimal" if subject.known.kind == "optimal" else "best known"
    value = f"{subject.objective or 'flow time'} {subject.known.best:,.3f}"
    text = f"{subject.name}: {value} ({kind}){variant([subject])}"
    if best.on_schedule is not None:
        text += f"; {best.on_schedule:,.3f} as scheduled"
    return f"{text}; {plural(len(best.schedule.batches), 'batch', 'batches')}"
