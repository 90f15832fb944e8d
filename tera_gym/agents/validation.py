"""Scores during training, on instances apart from both training and the test suites."""

from typing import Any

import numpy as np

from tera_gym._arrays import Floats
from tera_gym._wrappers import with_other_actions
from tera_gym.agents.learner import Learner
from tera_gym.agents.parts import parts_of
from tera_gym.agents.recipe import Recipe
from tera_gym.benchmark import score, suite
from tera_gym.benchmark.instances import scorable, upper_bound
from tera_gym.family import Env, family_of
from tera_gym.methods import methods_for


class SuiteBatch:
    """A suite of the recipe's scenario with this index, played as one batch unless wrapped."""

    def __init__(self, recipe: Recipe, index: int, split: str, size: int | None = None) -> None:
        task, scenario, self._index = recipe.task, recipe.scenarios[index], index
        drawn = suite(task, scenario, split, size)
        bounds = [upper_bound(task, instance) for instance in drawn]
        kept, self.size = scorable(bounds), len(drawn)
        self.instances, self._bounds = [drawn[i] for i in kept], np.array(bounds)[kept]
        self.wrapped = recipe.env(scenario) if recipe.wrappers else None
        self._env = family_of(task).vector_env(
            len(self.instances), task, scenario=scenario, action=recipe.action
        )

    def scores(self, learner: Learner) -> Floats:
        """Each instance's true TC over its bound."""
        env, bounds = self._env, self._bounds
        if self.wrapped is not None:
            seeds = range(len(bounds))
            return np.array([self._play(learner, self.wrapped, seed) for seed in seeds]) / bounds
        observations, infos = env.reset(seed=0, options={"instance": self.instances})
        capacities, playing = np.zeros(env.num_envs), np.ones(env.num_envs, np.bool_)
        while playing.any():
            observations, _, ended, _, infos = env.step(
                learner.act(self._index, observations, infos.get("action_mask"))
            )
            capacities[playing] = infos["transport_capacity"][playing]
            playing &= ~ended
        return capacities / bounds

    def _play(self, learner: Learner, env: Env, i: int) -> float:
        """The TC on instance i. Each validation gives the wrappers the same seed."""
        core: Any = env.unwrapped
        observation, _ = env.reset(seed=i, options={"instance": self.instances[i]})
        if core.instance is not self.instances[i]:
            raise ValueError(
                "A wrapper replaces the instance that reset() is given, so it cannot be validated; "
                'pass options["instance"] on, and change instances in a scenario function.'
            )
        policy, ended, cut = learner.policy(self._index, env), False, False
        while not (ended or cut):
            observation, _, ended, cut, _ = env.step(policy(observation))
        return family_of(core.task).scoring.outcome(core).transport_capacity


class Validation:
    """The validation suites of a recipe's scenarios."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe, size_of = recipe, parts_of(recipe.task).validation_size
        self._batches = [
            SuiteBatch(recipe, index, "validation", size_of(scenario))
            for index, scenario in enumerate(recipe.scenarios)
        ]

    @property
    def wrapped_steps(self) -> int:
        """Those of one validation that are taken singly, and so are as slow as training's."""
        steps = family_of(self._recipe.task).scoring.steps
        wrapped = (batch for batch in self._batches if batch.wrapped is not None)
        return sum(steps(instance) for batch in wrapped for instance in batch.instances)

    def score(self, learner: Learner) -> float:
        """The mean over scenarios of the learner's mean true TC over the bound."""
        return float(np.mean([batch.scores(learner).mean() for batch in self._batches]))

    def baselines(self) -> dict[str, float]:
        """The same score for a few methods, unless they do not know the wrappers' actions."""
        task, scores, wrapped = self._recipe.task, {}, self._batches[0].wrapped
        if wrapped is not None and with_other_actions(wrapped):
            return {}
        for method in (name for name in parts_of(task).baselines if name in methods_for(task)):
            reports = (
                score(
                    method,
                    batch.wrapped or task,
                    scenario=scenario,
                    split="validation",
                    instances=batch.size,
                )
                for scenario, batch in zip(self._recipe.scenarios, self._batches, strict=True)
            )
            sees_future = family_of(task).methods[method].sees_future(task)
            label = f"{method}*" if sees_future else method
            scores[label] = float(np.mean([report.mean_score for report in reports]))
        return scores
