"""What a family of tasks provides, and how shared code finds one.

A family is a package whose `family.py` defines `FAMILY`. It is imported on its first use.
docs/extending.md says how to add one.
"""

import functools
import importlib
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from tera_gym import _checks
from tera_gym.commands import Commands
from tera_gym.task import Env as Env
from tera_gym.task import Policy, Task

# The first is the default, for a command without a task and a file that states no kind.
PACKAGES = ("tera_gym.cell", "tera_gym.network")

Runner = Callable[..., Any]


class Origin(NamedTuple):
    """Where the fields of a document came from."""

    folder: Path  # that its paths are relative to
    name: str  # for a scenario that gives itself none
    stored: bool  # whether it states its kind, as those do that tera-gym wrote


class Kind(NamedTuple):
    """A kind of document: the dataclass that is stored, and how its fields become one again."""

    type: type
    build: Callable[[dict[str, Any], Origin], Any]


class Measure(NamedTuple):
    """A column of a report's table: a number of its rows, perhaps `per` another of them."""

    heading: str
    unit: float = 1.0
    per: str | None = None


class Objective(NamedTuple):
    """What tables and commands call the number that is stored as "transport_capacity"."""

    name: str = "Transport capacity"
    short: str = "TC"
    unit: str = "bit·m/s"


@dataclass(frozen=True, kw_only=True, eq=False)
class Scoring:
    """What the benchmark needs. Wherever it says scenario, one instance may stand for one.

    Attributes:
        suite_keys: `(scenario, split, instances)` gives the keys of a suite.
        draw: `(task, scenario, key)` gives the instance of a key.
        fingerprint: A digest of some instances, the same on all platforms.
        bound: Gives an instance's proven upper bound on the TC. Or the name of a method whose
            outcome has it as `upper_bound`; reports then say how far that falls short of it.
        reference: The method that paired differences refer to.
        left_out: The methods that cannot finish on these instances, each with the reason, or
            with "" if nobody would miss it.
        modes: The `action` and `observation` keywords of each env that a task has.
        finest_action: The action mode in which built-in policies play.
        offline: The task with the same instances on which solvers give the same outcomes.
        task_shown: `(env, observations)` gives the task of a batch of flat observations, or None
            if they were changed on their way from an env like this.
        future: What an online task hides, to follow "it knows".
        steps: The length of an instance's episode. `steps_taken` is how far an env has come.
        outcome: Of the episode that an env has finished.
        sizes: An instance's, for its row.
        measure: `(instance, outcome)` checks every constraint, and gives "transport_capacity" and
            the other measures.
        measures: Those that tables show, among them "repaired_actions" and "decision_time_s".
        parallel_env: `(scenario, action=..., observation=...)` makes its PettingZoo env, if it has
            one. That holds the single env that it plays as `central`.
        expects_masks: Whether many repaired actions cast doubt on a policy's score.
        objective: Its name and unit, from the list of what is the user's own in the model.
    """

    suite_keys: Callable[[Any, str, int | None], list[int]]
    draw: Callable[[Any, Any, int], Any]
    fingerprint: Callable[[Sequence[Any]], str]
    scenario_label: Callable[[Any], str]

    bound: Callable[[Any], float] | str
    reference: str
    left_out: Callable[[Sequence[Any]], dict[str, str]]

    modes: Callable[[Any], list[dict[str, str]]]
    finest_action: str
    offline: Callable[[Any], Task]
    task_shown: Callable[[Any, Any], Task | None]
    future: str

    steps: Callable[[Any], int]
    steps_taken: Callable[[Any], int]
    outcome: Callable[[Any], Any]
    sizes: Callable[[Any], dict[str, int]]
    measure: Callable[[Any, Any], dict[str, Any]]
    measures: Mapping[str, Measure]
    parallel_env: Callable[..., Any] | None = None
    expects_masks: bool = True
    objective: Callable[[Sequence[str]], Objective] = lambda own_model: Objective()


@dataclass(frozen=True)
class Method:
    """A method's code for each task that it fits, by the task's name. Options are keywords.

    Attributes:
        solvers: Each takes the whole instance, and returns an outcome.
        policies: Each takes an env, and returns a policy that knows only what the task shows.
            Where a task has both, `make_policy` and scoring use the policy.
        needs: What a task that it does not fit lacks, for the error.
        ignores_deadlines: Whether it is blind to them in a task that has them. Tables say so.
        action_on: Gives the action mode that suits it on these instances, or None for the finest.
    """

    summary: str
    solvers: Mapping[str, Runner] = field(default_factory=dict)
    policies: Mapping[str, Runner] = field(default_factory=dict)
    needs: str = "another task"
    ignores_deadlines: bool = False
    action_on: Callable[[Sequence[Any]], str | None] = lambda instances: None

    def runner(self, task: str | Task) -> Runner | None:
        """What plays this task: its policy, or else its solver."""
        name = as_task(task).name
        return self.policies.get(name) or self.solvers.get(name)

    def fits(self, task: str | Task) -> bool:
        """Whether `make_policy` can play this task."""
        return self.runner(task) is not None

    def has_policy(self, task: str | Task) -> bool:
        """Whether it plays this task step by step, instead of replaying a solver's outcome."""
        return as_task(task).name in self.policies

    def sees_future(self, task: str | Task) -> bool:
        """Whether it plays this task knowing what the task hides."""
        return as_task(task).online and not self.has_policy(task)

    def options(self, task: str | Task) -> list[str]:
        """The names of the options that it takes on this task."""
        runner = self.runner(task)
        return [] if runner is None else options_of(runner)


@functools.cache
def options_of(runner: Runner) -> list[str]:
    """Its keywords. One with `**keywords` names those by its method `more_options`."""
    _, *parameters = inspect.signature(runner).parameters.values()
    named = [each.name for each in parameters if each.kind is not each.VAR_KEYWORD]
    return [*named, *getattr(runner, "more_options", tuple)()]


@dataclass(frozen=True, kw_only=True, eq=False)
class Family:
    """A kind of problem. An outcome is a solution to an instance, such as an `Allocation`.

    Attributes:
        tasks: The first is the default.
        fixed_sizes: The attributes in which the instances of one env must agree.
        scenarios: Those that have a name.
        as_scenario: Turns all that `scenario=` takes into a scenario, an instance or a `Source`.
        sample: `(task, scenario, seed)` gives the instance that an env plays after this seed.
        kinds: What `read_json` and `write_json` store, by names that no other family uses.
        likely_kind: The kind of a document that states none, from its fields.
        env: `(task, scenario=..., action=..., **keywords)` makes a bare env. It has `task`,
            `scenario` and `instance`, and takes `options={"instance": ...}` on reset.
        vector_env: `(num_envs, task, **keywords)` makes the native batch.
        shaped: Wraps the native batch in rewards that are easier to learn from, if there are any.
        action_modes: The first is the default.
        methods: By name, in the order of a table's rows.
        task_of: The task for which `solve` looks up an instance's solver.
        replay: `(env, solver)` gives a policy that plays the solver's outcome in the env.
        agent: The module whose `PARTS` are its `AgentParts`. That imports torch, so it is named.
        interfaces: Copies of the family whose envs pose its problem in other spaces, and which
            therefore have their own tasks, methods and agents.
    """

    tasks: tuple[Task, ...]
    instance_type: type
    fixed_sizes: tuple[str, ...]
    scenarios: Mapping[str, Any]
    default_scenario: str
    as_scenario: Callable[[Any], Any]
    sample: Callable[[Any, Any, int], Any]

    kinds: Mapping[str, Kind]
    likely_kind: Callable[[Mapping[str, Any]], str]

    env: Callable[..., Any]
    vector_env: Callable[..., Any]
    shaped: Callable[[Any], Any] | None = None
    action_modes: tuple[str, ...]

    methods: Mapping[str, Method]
    task_of: Callable[[Any], Task]
    replay: Callable[[Any, Callable[[Any], Any]], Policy]

    scoring: Scoring
    commands: Commands
    agent: str | None = None
    interfaces: tuple["Family", ...] = ()


def families() -> Iterator[Family]:
    """Each family in turn. A search that stops early imports none of the later ones."""
    for package in PACKAGES:
        family = importlib.import_module(f"{package}.family").FAMILY
        yield from (family, *family.interfaces)


def all_tasks() -> Iterator[Task]:
    """The tasks of every family."""
    for family in families():
        yield from family.tasks


def as_task(task: str | Task) -> Task:
    """The task of any family with this short name or env id."""
    if isinstance(task, Task):
        return task
    name = task.removeprefix("tera_gym:") if isinstance(task, str) else repr(task)
    for known in all_tasks():
        if name in (known.name, known.env_id):
            return known
    names = [known.env_id for known in all_tasks()] + [known.name for known in all_tasks()]
    raise _checks.unknown("task", task, names)


def family_of(task: str | Task) -> Family:
    """The family of a task, a short name or an env id."""
    task = as_task(task)
    return next(family for family in families() if task in family.tasks)


def pose_one_problem(task: str | Task, other: str | Task) -> bool:
    """Whether they are one task, or one is an interface to the other's problem."""
    first, second = family_of(task), family_of(other)
    related = first in second.interfaces or second in first.interfaces
    return related or as_task(task) == as_task(other)


def family_of_record(record: Any) -> Family | None:
    """The family that this scenario, instance or outcome belongs to, if any."""
    for family in families():
        if any(isinstance(record, kind.type) for kind in family.kinds.values()):
            return family
    return None
