"""The cell's tasks: chosen or given distances, known or arriving devices, and NOMA."""

from dataclasses import dataclass

from tera_gym import _checks, family
from tera_gym.cell.problem.instance import Instance


@dataclass(frozen=True)
class Task(family.Task):
    """A task of the cell. Its distances are chosen if `variable`, and else given."""

    variable: bool
    devices_per_subwindow: int = 1

    @staticmethod
    def of(variable: bool, online: bool, devices_per_subwindow: int = 1) -> "Task":
        """The task with these properties."""
        wanted = variable, online, devices_per_subwindow
        return next(t for t in TASKS if (t.variable, t.online, t.devices_per_subwindow) == wanted)

    def check_devices(self, variable: bool, source: str) -> None:
        """Refuse devices that this task cannot use. They have minimum rates if `variable`."""
        check_kind(self.variable, variable, source)

    def check_instance(self, instance: Instance, source: str = "The instance") -> None:
        """Refuse an instance that poses another task's problem."""
        self.check_devices(instance.variable_distances, source)
        if instance.devices_per_subwindow != self.devices_per_subwindow:
            raise self.sharing_refusal(instance.devices_per_subwindow, source)

    def sharing_refusal(self, devices_per_subwindow: int, source: str) -> ValueError:
        """The error for an instance or a scenario that shares subwindows otherwise."""
        return ValueError(
            f"{source} has devices_per_subwindow={devices_per_subwindow}, but {self.env_id} has "
            f"{self.devices_per_subwindow}; set it to that, or use the task "
            f"{Task.of(False, False, devices_per_subwindow).name}."
        )


NOMA = Task("noma", "TeraIoT-Noma-v0", variable=False, online=False, devices_per_subwindow=2)
TASKS = (
    Task("variable", "TeraIoT-v0", variable=True, online=False),
    Task("fixed", "TeraIoT-Fixed-v0", variable=False, online=False),
    Task("online", "TeraIoT-Online-v0", variable=True, online=True),
    Task("fixed-online", "TeraIoT-FixedOnline-v0", variable=False, online=True),
    NOMA,
)


def as_task(task: str | family.Task) -> Task:
    """The cell's task with this short name or env id."""
    if isinstance(task, Task):
        return task
    known = {task.env_id: task for task in TASKS} | {task.name: task for task in TASKS}
    name = task.removeprefix("tera_gym:") if isinstance(task, str) else getattr(task, "name", task)
    return known[_checks.choice("task", name, known)]


def check_kind(needs_rates: bool, has_rates: bool, source: str, other_fix: str = "") -> None:
    """Refuse devices with distances where a task needs minimum rates, and the reverse."""
    if needs_rates != has_rates:
        tasks = " or ".join(task.name for task in TASKS if task.variable == has_rates)
        fixes = f"{tasks}, or {other_fix}" if other_fix else tasks
        raise ValueError(
            f"{source} gives {'minimum rates' if has_rates else 'distances'}, which this task "
            f"cannot use; use {fixes}."
        )
