"""Tunes a variant's parameters on the training instances, with Optuna.

Nothing is kept but the runs. The search is a fixed function of their results, so after a kill it
is simply replayed from the store, and the number of jobs cannot change it.
"""

import dataclasses
import enum
import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from statistics import fmean, median
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lotbench.documents import Document
from lotbench.errors import InputError
from lotbench.experiments.campaign import Campaign
from lotbench.experiments.parameter_grids import Variant
from lotbench.experiments.ranges import Span, holds
from lotbench.experiments.run_list import RunList
from lotbench.running import parameters
from lotbench.running.result import FAILURES

if TYPE_CHECKING:
    from optuna import Study as OptunaStudy


AT_ONCE = 4
"""Trials that are proposed together, and so can run side by side."""
RUNGS = (0.25, 0.5, 1.0)
"""The shares of the training instances after which a poor setting is dropped."""
NO_PLAN = 1000.0
"""Ranks a run without a plan behind the logarithm of any flow time. It is never shown."""
TOP_TRIALS, FOR_IMPORTANCE = 5, 20
"""PED-ANOVA compares the best trials with all. With fewer of either, it credits chance."""


class Score(NamedTuple):
    """What tuning needs of one run."""

    key: str
    status: str
    flow_time: float | None
    evaluations: int


Perform = Callable[[RunList], list[Score]]
"""Makes or finds the runs of a list, in the order of its slots."""


def load_optuna() -> ModuleType:
    try:
        import optuna
    except ImportError:
        raise InputError('tune needs Optuna: install lotbench with the extra "tune"') from None
    return optuna


@dataclasses.dataclass
class _Trial:
    """One setting of the parameters, with its runs so far. ``handle`` is Optuna's trial; the
    defaults have none.
    """

    setting: Document
    handle: Any = None
    scores: list[Score] = dataclasses.field(default_factory=list)
    state: str = "COMPLETE"
    within_ranges: bool = True

    def value(self, instances: int | None = None) -> float:
        """The mean logarithm weighs all instances' gaps alike, and needs no reference."""
        values = (score.flow_time for score in self.scores[:instances])
        return fmean(NO_PLAN if value is None else math.log(value or 1e-300) for value in values)


class Tuner:
    """Finds one variant's best parameters: Optuna's TPE proposes settings, and a race drops poor
    ones early.
    """

    def __init__(self, campaign: Campaign, variant: Variant, perform: Perform) -> None:
        self.variant = variant
        self.perform = perform
        self.optuna = load_optuna()
        self.campaign = dataclasses.replace(campaign, seeds=campaign.seeds[:1], variants=[variant])
        pairings = RunList(dataclasses.replace(self.campaign, instances=campaign.training)).pairings
        if not pairings:
            raise InputError(f"{campaign.place}: training: {variant.label} takes none of these")
        order = np.random.default_rng(0).permutation(len(pairings))  # so that each rung is a mix
        self.instances = [pairings[place].task.instance for place in order]
        self.distributions = {
            name: self._distribution(r.allowed) for name, r in variant.ranges.items()
        }

    def tune(self, progress: Callable[[int], None]) -> Variant:
        """The variant with the winner's parameters. ``progress`` is told of the trials done."""
        optuna = self.optuna
        count = self.campaign.options.trials
        verbosity = optuna.logging.get_verbosity()
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        try:
            sampler = optuna.samplers.TPESampler(seed=0, n_startup_trials=min(8, count // 3))
            study = optuna.create_study(sampler=sampler)
            trials = self._defaults(study)
            while len(trials) < count:
                progress(len(trials))
                fresh = [self._ask(study) for _ in range(min(AT_ONCE, count - len(trials)))]
                self._race(study, fresh, trials)
                trials += fresh
            progress(count)
            return self._winner(study, trials)
        finally:
            optuna.logging.set_verbosity(verbosity)

    def _distribution(self, allowed: Any) -> Any:
        kinds = self.optuna.distributions
        if not isinstance(allowed, Span):  # by index, since a choice may be a list or a table
            return kinds.CategoricalDistribution(range(len(allowed)))
        kind = kinds.IntDistribution if allowed.whole else kinds.FloatDistribution
        return kind(*allowed.ends, log=allowed.log)

    def _ask(self, study: Any) -> _Trial:
        handle = study.ask()
        setting = Document()
        for name, conditional in self.variant.ranges.items():
            if not conditional.applies(setting):
                continue
            if isinstance(allowed := conditional.allowed, Span):
                suggest = handle.suggest_int if allowed.whole else handle.suggest_float
                setting[name] = suggest(name, *allowed.ends, log=allowed.log)
            else:
                setting[name] = allowed[handle.suggest_categorical(name, range(len(allowed)))]
        return _Trial(setting, handle)

    def _defaults(self, study: "OptunaStudy") -> list[_Trial]:
        """The first trial, if there are defaults. Outside the ranges, it is only a yardstick."""
        defaults = parameters.with_defaults(self.variant.algorithm, self.variant.given)
        if not defaults.keys() >= self.variant.ranges.keys():
            return []
        self._race(study, [trial := _Trial({})], [])
        setting: Document = {}
        point = {}
        for name, conditional in self.variant.ranges.items():
            if conditional.applies(setting):
                allowed = conditional.allowed
                value = defaults[name]
                setting[name] = value = (
                    parameters.as_data(value) if isinstance(value, enum.Enum) else value
                )
                trial.within_ranges &= holds(allowed, value)
                if trial.within_ranges:
                    point[name] = value if isinstance(allowed, Span) else allowed.index(value)
        if trial.within_ranges and trial.state == "COMPLETE":
            kinds = {name: self.distributions[name] for name in point}
            study.add_trial(
                self.optuna.trial.create_trial(
                    params=point, distributions=kinds, value=trial.value()
                )
            )
        return [trial]

    def _race(self, study: "OptunaStudy", trials: list[_Trial], earlier: list[_Trial]) -> None:
        """A trial is dropped if, on the same instances, it is behind the median of the finished."""
        finished = [trial for trial in earlier if trial.state == "COMPLETE"]
        done = 0
        for stop in sorted({math.ceil(share * len(self.instances)) for share in RUNGS}):
            going = [trial for trial in trials if trial.state == "COMPLETE"]
            variants = [
                self._with(trial.setting, str(number)) for number, trial in enumerate(going)
            ]
            rung = dataclasses.replace(
                self.campaign, instances=self.instances[done:stop], variants=variants
            )
            scores = self.perform(RunList(rung))
            done = stop
            for number, trial in enumerate(going):
                trial.scores += scores[number :: len(going)]
                if any(score.status in FAILURES for score in trial.scores):
                    trial.state = "FAIL"
                elif trial.handle and stop < len(self.instances):
                    trial.handle.report(trial.value(), stop)
                    rivals = [other.value(stop) for other in finished]
                    if len(rivals) >= AT_ONCE and trial.value() > median(rivals):
                        trial.state = "PRUNED"
        for trial in trials:
            if trial.handle:
                value = trial.value() if trial.state == "COMPLETE" else None
                study.tell(trial.handle, value, state=self.optuna.trial.TrialState[trial.state])

    def _with(self, setting: Document, label: str) -> Variant:
        given = self.variant.given | setting
        values = parameters.validate(self.variant.algorithm, given)
        return Variant(label, self.variant.algorithm, values, given)

    def _winner(self, study: "OptunaStudy", trials: list[_Trial]) -> Variant:
        """The variant with the best finished trial's parameters, and a summary of the search."""
        if not (complete := [trial for trial in trials if trial.state == "COMPLETE"]):
            raise InputError(
                f"{self.variant.label}: all {len(trials)} trials failed; "
                "run it once without tune to see why"
            )
        planned = [t for t in complete if any(score.flow_time is not None for score in t.scores)]
        if not planned:
            raise InputError(
                f"{self.variant.label}: no trial found a plan on a training instance, so there is "
                "nothing to choose by; check that they are feasible, or raise the budget"
            )
        winner = min(planned, key=lambda trial: (not trial.within_ranges, trial.value()))
        runs = {score.key: score.evaluations for trial in trials for score in trial.scores}
        defaults = next((trial for trial in complete if not trial.setting), None)
        summary = {
            "winner": winner.setting,
            "trials": len(trials),
            "pruned": sum(trial.state == "PRUNED" for trial in trials),
            "failed": sum(trial.state == "FAIL" for trial in trials),
            "instances": len(self.instances),
            "runs": len(runs),
            "evaluations": sum(runs.values()),
            "gain": defaults and _gain(defaults, winner),
            "importance": self._importance(study, [t for t in complete if t.within_ranges]),
            "outside": not winner.within_ranges,
            "tied": len({trial.value() for trial in complete}) == 1,
            "optuna": self.optuna.__version__,
        }
        return dataclasses.replace(self._with(winner.setting, self.variant.label), tuning=summary)

    def _importance(self, study: "OptunaStudy", complete: list[_Trial]) -> dict[str, float]:
        """Each parameter's share of the effect, by PED-ANOVA, for those that every trial has. It is
        empty where there is too little evidence.
        """
        names = [name for name, conditional in self.variant.ranges.items() if not conditional.when]
        values = sorted(trial.value() for trial in complete)
        if len(names) < 2 or len(values) < FOR_IMPORTANCE or values[TOP_TRIALS] == values[-1]:
            return {}
        importance = self.optuna.importance
        top = max(0.1, TOP_TRIALS / len(values))
        with warnings.catch_warnings(), suppress(ValueError, RuntimeError):
            warnings.simplefilter("ignore")
            evaluator = importance.PedAnovaImportanceEvaluator(target_quantile=top)
            shares = importance.get_param_importances(study, evaluator=evaluator, params=names)
            return {name: float(share) for name, share in shares.items()}
        return {}


def _gain(defaults: _Trial, winner: _Trial) -> float | None:
    """In percent, the mean by which the winner's plans are better; None if any plan is lacking."""
    pairs = [(a.flow_time, b.flow_time) for a, b in zip(defaults.scores, winner.scores)]
    gains = [100 * (1 - new / old) for old, new in pairs if old and new]
    return fmean(gains) if len(gains) == len(pairs) else None
