"""`replan`: in every slot, try `index`'s close choices on sampled futures, and correct them."""

import math
from collections.abc import Mapping
from typing import Annotated, NamedTuple

import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Array, Floats, Floats32, Ints
from tera_gym._jit import kernel
from tera_gym._record import ABSENT
from tera_gym.family import Env
from tera_gym.network.envs.scheduler import PRIORITY_GAIN
from tera_gym.network.envs.state import Decision
from tera_gym.network.envs.view import View
from tera_gym.network.methods import index
from tera_gym.network.methods.rollout import Model, Trial, expected_worth, new_model, update
from tera_gym.network.methods.rule import Rule
from tera_gym.network.methods.samples import LANES, samples_of
from tera_gym.network.methods.tuned import numbers_for
from tera_gym.network.problem.scenario import NetworkScenario

_WAIT_SLOTS = 3
_MOST_NEED = 1.2  # of a request that is tried first; water-filling can beat equal power by so much
# A trial plays all of an AP's devices, so trying each of them would take quadratic time. An AP
# tries as many as fit this number of devices played, in a hall's mean cell, but never too few.
_TRIAL_BUDGET = 144
_FEWEST_TRIED = 3


class ReplanNumbers(NamedTuple):
    """How far the futures are trusted. Worth is counted in what an AP earns in a slot."""

    # The model, as in `expected_worth` and `update`
    speed: Annotated[float, 0.7, 1.4] = 1.0
    hopeless_need: Annotated[float, 0.4, 1.2] = 0.8
    patience: Annotated[float, 0.3, 5.0] = 2.0
    # Handovers
    shortlist: Annotated[float, 0.0, 3.0] = 1.3
    move_cost: Annotated[float, -0.5, 2.0] = 0.4
    index_weight: Annotated[float, 0.0, 3.0] = 0.5
    wait_cost: Annotated[float, -0.5, 1.0] = 0.1
    # Priorities
    trust: Annotated[float, 0.0, 20.0] = 5.0
    commitment: Annotated[float, 1.0, 8.0] = 3.0


class Plan(NamedTuple):
    """`index` with its parameters, the model, and room for the trials' results."""

    numbers: index.IndexNumbers
    rule: index.IndexMemory
    model: Model
    ap_worths: Floats  # (M,) expected if nothing changes; NaN until needed
    worths: Floats  # (K,) expected if this device goes first
    merits: Floats = ABSENT  # (K,) what `index` makes of its handover, and then of its request
    tried: Array = ABSENT  # (K,) whether its merit is among the highest at its AP
    most_tried: int = ABSENT  # of an AP's devices, for a handover and again for going first


@kernel
def decide(view: View, numbers: ReplanNumbers, plan: Plan, decision: Decision) -> None:
    """One slot's decision."""
    unit = survey(view, numbers, plan)
    hand_over(view, numbers, plan, unit, decision.targets)
    rank(view, numbers, plan, unit)
    index.grant(view, plan.rule, decision)


@kernel
def survey(view: View, numbers: ReplanNumbers, plan: Plan) -> float:
    """Bring the plan up to this view, and return the unit of worth."""
    index.survey(view, plan.numbers, plan.rule)
    update(view, numbers.patience, plan.model)
    for m in range(len(view.aps)):
        plan.ap_worths[m] = math.nan
    return _worth_of_a_slot(view, plan)


@kernel
def hand_over(view: View, numbers: ReplanNumbers, plan: Plan, unit: float, targets: Ints) -> None:
    """Write each device's new AP, or -1."""
    for k in range(len(view.devices)):
        plan.merits[k] = -math.inf
        for m in range(len(view.aps)):
            gain = index.move_gain(view, plan.numbers, plan.rule, k, m)
            plan.merits[k] = max(plan.merits[k], gain)
    _choose_trials(view, plan)
    for k in range(len(view.devices)):
        targets[k] = _target(view, numbers, plan, k, unit) if plan.tried[k] else -1


@kernel
def rank(view: View, numbers: ReplanNumbers, plan: Plan, unit: float) -> None:
    """Write `index`'s priorities, corrected by the trials."""
    index.rank(view, plan.numbers, plan.rule)
    if numbers.trust > 0:
        for k in range(len(view.devices)):
            plan.merits[k] = plan.rule.priorities[k] if _can_finish(view, plan, k) else -math.inf
        _choose_trials(view, plan)
        for m in range(len(view.aps)):
            _correct_priorities(view, numbers, plan, m, unit)


@kernel
def _choose_trials(view: View, plan: Plan) -> None:
    """Mark the `most_tried` devices of each AP that have the highest merits."""
    for k in range(len(view.devices)):
        plan.tried[k] = False
    for m in range(len(view.aps)):
        for _ in range(plan.most_tried):
            best = -1
            for k in range(len(view.devices)):
                left = plan.rule.aps[k] == m and not plan.tried[k]
                if left and (best < 0 or plan.merits[k] > plan.merits[best]):
                    best = k
            if best < 0:
                break
            plan.tried[best] = True


@kernel
def _worth_of_a_slot(view: View, plan: Plan) -> float:
    total, outlook = 0.0, plan.rule.outlook
    for k in range(len(view.devices)):
        total += outlook.links[k, plan.rule.aps[k]].rate * outlook.estimates.weights[k]
    return total / len(view.devices)


@kernel
def _try(view: View, numbers: ReplanNumbers, plan: Plan, trial: Trial) -> float:
    outlook = plan.rule.outlook
    return expected_worth(view, outlook, plan.model, numbers.speed, numbers.hopeless_need, trial)


@kernel
def _as_it_is(view: View, numbers: ReplanNumbers, plan: Plan, m: int) -> float:
    if math.isnan(plan.ap_worths[m]):
        plan.ap_worths[m] = _try(view, numbers, plan, Trial(m, -1, -1, -1, 0))
    return plan.ap_worths[m]


@kernel
def _target(view: View, numbers: ReplanNumbers, plan: Plan, k: int, unit: float) -> int:
    """Hand device k over if that beats staying, and beats moving a little later."""
    own, target, best, now = plan.rule.aps[k], -1, numbers.move_cost, 0.0
    for m in range(len(view.aps)):
        index_gain = index.move_gain(view, plan.numbers, plan.rule, k, m)
        if index_gain > -numbers.shortlist:
            gain, moved = move_gain(view, numbers, plan, k, m, index_gain, unit)
            if gain > best:
                target, best, now = m, gain, moved
    if target < 0 or wait_gain(view, numbers, plan, k, target, now, unit) > numbers.wait_cost:
        return -1
    index.move(view, plan.numbers, plan.rule, k, target)
    plan.model.delays[k] = view.hall[0].handover_slots
    plan.ap_worths[own] = plan.ap_worths[target] = math.nan
    return target


@kernel
def move_gain(
    view: View, numbers: ReplanNumbers, plan: Plan, k: int, m: int, index_gain: float, unit: float
) -> tuple[float, float]:
    """What moving device k to AP m now gains over staying, and the two APs' worth after it."""
    own = plan.rule.aps[k]
    moved = _try(view, numbers, plan, Trial(own, m, k, -1, 0))
    stayed = _as_it_is(view, numbers, plan, own) + _as_it_is(view, numbers, plan, m)
    return (moved - stayed) / unit + numbers.index_weight * index_gain, moved


@kernel
def wait_gain(
    view: View, numbers: ReplanNumbers, plan: Plan, k: int, m: int, moved: float, unit: float
) -> float:
    """What the same move gains by coming a little later."""
    own, wait = plan.rule.aps[k], _WAIT_SLOTS
    if plan.rule.needs[k] > 0:  # long enough to finish the request first
        wait += int(view.devices[k].bits_left / plan.rule.outlook.links[k, own].rate)
    return (_try(view, numbers, plan, Trial(own, m, k, -1, wait)) - moved) / unit


@kernel
def _correct_priorities(
    view: View, numbers: ReplanNumbers, plan: Plan, m: int, unit: float
) -> None:
    """Lower each request's priority by what serving it first loses against the best choice."""
    rivals, best, worst = 0, -math.inf, math.inf
    for k in range(len(view.devices)):
        rivals += _contends(view, plan, k, m)
    if rivals < 2:
        return
    for k in range(len(view.devices)):
        if _contends(view, plan, k, m):
            trial = Trial(m, -1, -1, k, round(numbers.commitment))
            plan.worths[k] = _try(view, numbers, plan, trial)
            best, worst = max(best, plan.worths[k]), min(worst, plan.worths[k])
    for k in range(len(view.devices)):
        if plan.rule.aps[k] == m:
            loss = (best - (plan.worths[k] if _contends(view, plan, k, m) else worst)) / unit
            plan.rule.priorities[k] -= min(numbers.trust * loss, 100.0) / PRIORITY_GAIN


@kernel
def _contends(view: View, plan: Plan, k: int, m: int) -> bool:
    """Whether AP m tries serving device k first."""
    return plan.rule.aps[k] == m and plan.tried[k] and _can_finish(view, plan, k)


@kernel
def _can_finish(view: View, plan: Plan, k: int) -> bool:
    """Whether device k's AP could finish its request, starting now."""
    device = view.devices[k]
    return plan.model.delays[k] == 0 and device.waiting > 0 and device.need < _MOST_NEED


class Replan(Rule):
    """It draws no random numbers as it plays: the same episode gives the same actions.

    Args:
        futures: For each choice, rounded up to a multiple of 128. Time grows in proportion.
        numbers: Its own, and those of the `index` that it builds on, as in `index_move_cost`.
    """

    name, Numbers, decide = "replan", ReplanNumbers, decide

    def __init__(self, env: Env, *, futures: int = 128, **numbers: float | None) -> None:
        super().__init__(env, **numbers)
        self._batches = math.ceil(_checks.integer("futures", futures, 1, 4096) / LANES)

    def _take(self, options: Mapping[str, float | None]) -> None:
        super()._take(options)
        self._index_numbers = numbers_for(
            "index", index.IndexNumbers, self.tuned_for, options, prefix="index_"
        )

    @classmethod
    def more_options(cls) -> tuple[str, ...]:
        return *super().more_options(), *(f"index_{name}" for name in index.IndexNumbers._fields)

    def new_memory(self, view: View) -> Plan:
        prior = self.prior or NetworkScenario(slot_s=round(float(view.hall["slot_s"][0]), 9))
        rule = index.new_memory(view)
        model = new_model(view, samples_of(prior), self._batches, rule.aps)
        devices, aps = view.links.shape
        return Plan(
            numbers=self._index_numbers,
            rule=rule,
            model=model,
            ap_worths=np.zeros(aps),
            worths=np.zeros(devices),
            merits=np.zeros(devices),
            tried=np.zeros(devices, np.bool_),
            most_tried=max(_TRIAL_BUDGET * aps // devices, _FEWEST_TRIED),
        )

    def priorities(self, memory: Plan) -> Floats32:
        return memory.rule.priorities
