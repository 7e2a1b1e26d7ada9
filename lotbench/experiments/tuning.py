"""Tunes a variant's parameters on the training instances, with Optuna.

Nothing is kept but the runs. The search is a fixed function of their results, so after a kill it
is simply replayed from the store, and the number of jobs cannot change it.
"""

import dataclasses
import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from lotbench.errors import InputError
from lotbench.experiments.agenda import Agenda
from lotbench.experiments.campaign import Campaign
from lotbench.experiments.parameter_grids import Variant
from lotbench.experiments.ranges import Span
from lotbench.running import parameters
from lotbench.running.result import FAILURES

AT_ONCE = 4
"""Trials that are proposed together, and so can run side by side."""
RUNGS = (0.25, 0.5, 1.0)
"""The shares of the training instances after which a poor setting is dropped."""
NO_PLAN = 1000.0
"""Ranks a run without a plan behind the logarithm of any flow time. It is never shown."""


class Score(NamedTuple):
    key: str
    status: str
    flow_time: float | None
    evaluations: int


Perform = Callable[[Agenda], list[Score]]
"""Makes or finds an agenda's runs, in the order of its slots."""


def load_optuna() -> Any:
    try:
        import optuna
    except ImportError:
        raise InputError('tune needs Optuna: install lotbench with the extra "tune"') from None
    return optuna


@dataclasses.dataclass
class _Trial:
    setting: dict[str, Any]
    handle: Any = None
    scores: list[Score] = dataclasses.field(default_factory=list)
    state: str = "COMPLETE"

    @property
    def value(self) -> float:
        """The mean logarithm weighs all instances' gaps alike, and needs no reference."""
        return fmean(math.log(s.flow_time) if s.flow_time else NO_PLAN for s in self.scores)


class Tuner:
    def __init__(self, campaign: Campaign, variant: Variant, perform: Perform) -> None:
        self.variant, self.perform, self.optuna = variant, perform, load_optuna()
        self.campaign = dataclasses.replace(campaign, seeds=campaign.seeds[:1], variants=[variant])
        pairings = Agenda(dataclasses.replace(self.campaign, instances=campaign.training)).pairings
        if not pairings:
            raise InputError(f"{campaign.place}: training: {variant.label} takes none of these")
        order = np.random.default_rng(0).permutation(len(pairings))  # so that each rung is a mix
        self.instances = [pairings[place].subject.instance for place in order]
        self.distributions = {name: self._distribution(r) for name, r in variant.ranges.items()}

    def tune(self, progress: Callable[[int], None]) -> Variant:
        """The variant with the winner's parameters. ``progress`` is told of the trials done."""
        optuna, count = self.optuna, self.campaign.options.trials
        verbosity = optuna.logging.get_verbosity()
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        try:
            sampler = optuna.samplers.TPESampler(seed=0, n_startup_trials=min(8, count // 3))
            pruner = optuna.pruners.MedianPruner(n_startup_trials=AT_ONCE)
            study = optuna.create_study(sampler=sampler, pruner=pruner)
            trials = self._defaults(study)
            while len(trials) < count:
                progress(len(trials))
                fresh = [self._ask(study) for _ in range(min(AT_ONCE, count - len(trials)))]
                self._race(study, fresh)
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
        handle, ranges = study.ask(self.distributions), self.variant.ranges
        setting = {
            name: value if isinstance(allowed := ranges[name], Span) else allowed[value]
            for name, value in handle.params.items()
        }
        return _Trial(setting, handle)

    def _defaults(self, study: Any) -> list[_Trial]:
        """The first trial, if there are defaults. Optuna learns of it if it is within range."""
        defaults = parameters.with_defaults(self.variant.algorithm, {})
        if not defaults.keys() >= self.variant.ranges.keys():
            return []
        self._race(study, [trial := _Trial({})])
        with suppress(ValueError, TypeError, ZeroDivisionError):
            point = {
                name: defaults[name] if isinstance(r, Span) else r.index(defaults[name])
                for name, r in self.variant.ranges.items()
            }
            if trial.state == "COMPLETE":
                known = {"params": point, "distributions": self.distributions, "value": trial.value}
                study.add_trial(self.optuna.trial.create_trial(**known))
        return [trial]

    def _race(self, study: Any, trials: list[_Trial]) -> None:
        done = 0
        for stop in sorted({math.ceil(share * len(self.instances)) for share in RUNGS}):
            going = [trial for trial in trials if trial.state == "COMPLETE"]
            variants = [
                self._with(trial.setting, str(number)) for number, trial in enumerate(going)
            ]
            rung = dataclasses.replace(
                self.campaign, instances=self.instances[done:stop], variants=variants
            )
            scores, done = self.perform(Agenda(rung)), stop
            for number, trial in enumerate(going):
                trial.scores += scores[number :: len(going)]
                if any(score.status in FAILURES for score in trial.scores):
                    trial.state = "FAIL"
                elif trial.handle and stop < len(self.instances):
                    trial.handle.report(trial.value, stop)
                    trial.state = "PRUNED" if trial.handle.should_prune() else "COMPLETE"
        for trial in trials:
            if trial.handle:
                value = trial.value if trial.state == "COMPLETE" else None
                study.tell(trial.handle, value, state=self.optuna.trial.TrialState[trial.state])

    def _with(self, setting: dict[str, Any], label: str) -> Variant:
        given = self.variant.given | setting
        values = parameters.validate(self.variant.algorithm, given)
        return Variant(label, self.variant.algorithm, values, given)

    def _winner(self, study: Any, trials: list[_Trial]) -> Variant:
        if not (complete := [trial for trial in trials if trial.state == "COMPLETE"]):
            raise InputError(
                f"{self.variant.label}: all {len(trials)} trials failed; "
                "run it once without tune to see why"
            )
        winner = min(complete, key=lambda trial: trial.value)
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
            "importance": self._importance(study),
        }
        return dataclasses.replace(self._with(winner.setting, self.variant.label), tuning=summary)

    def _importance(self, study: Any) -> dict[str, float]:
        importance = self.optuna.importance
        with warnings.catch_warnings(), suppress(ValueError, RuntimeError):  # too few trials
            warnings.simplefilter("ignore")
            evaluator = importance.PedAnovaImportanceEvaluator()
            return {
                k: float(v)
                for k, v in importance.get_param_importances(study, evaluator=evaluator).items()
            }
        return {}


def _gain(defaults: _Trial, winner: _Trial) -> float | None:
    """In percent, the mean by which the winner's plans are better; None if any plan is lacking."""
    pairs = [(a.flow_time, b.flow_time) for a, b in zip(defaults.scores, winner.scores)]
    gains = [100 * (1 - new / old) for old, new in pairs if old and new]
    return fmean(gains) if len(gains) == len(pairs) else None
