"""Running jobs in this process, on this machine's cores or on a Dask cluster."""

import contextlib
import itertools
import pickle
import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any, NamedTuple

from numba.core import event

from tera_gym import _checks
from tera_gym.benchmark.instances import upper_bound
from tera_gym.benchmark.play import COMPILING, Measurement, Play, measure
from tera_gym.benchmark.policies import ScoredPolicy
from tera_gym.benchmark.versions import code_digest
from tera_gym.family import Task

_MOST_JOBS = 1024
_COLD_START_S = 1.0  # in a longer first play, filling caches is lost in the noise

one_at_a_time = threading.RLock()  # threads of a Dask worker would spoil each other's timing
_warm: set[str] = set()


class Job(NamedTuple):
    """One policy on one instance. Its result depends on nothing else."""

    policy: ScoredPolicy | None  # None for a bound that comes without a solution
    task: Task
    scenario: Any
    instance: Any
    seed: int


def checked_jobs(jobs: int, scheduler: str | None) -> int:
    """The number of processes, once it and the scheduler's address are checked."""
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise ValueError(f"scheduler is {scheduler!r:.60}; give a Dask scheduler's address.")
    return -1 if jobs == -1 else _checks.integer("jobs (-1 for all cores)", jobs, 1, _MOST_JOBS)


def run_jobs(
    work: Sequence[Job], jobs: int, scheduler: str | None
) -> Generator[tuple[int, Measurement], None, None]:
    """Yield each job's index and measurement as soon as it is done, in any order."""
    return run_all(_measured, work, jobs, scheduler)


def run_all(
    function: Callable[[Any], Any], work: Sequence[Any], jobs: int, scheduler: str | None
) -> Generator[tuple[int, Any], None, None]:
    """Yield each item's index and what the function returns for it, in any order."""
    if not work or (jobs == 1 and scheduler is None):
        yield from enumerate(map(function, work))
        return
    import joblib

    # After bad input no more jobs start, and those under way finish: joblib's abort is noisy.
    errors: list[Exception] = []
    wanted = itertools.takewhile(lambda _: not errors, enumerate(work))
    with _backend(scheduler):
        # With a max_nbytes, a policy's large arrays would arrive as read-only maps of a file.
        parallel = joblib.Parallel(
            -1 if scheduler else jobs, return_as="generator_unordered", max_nbytes=None
        )
        remote = joblib.delayed(_remotely)
        results = parallel(remote(function, index, job, code_digest()) for index, job in wanted)
        try:
            for index, result in results:
                if isinstance(result, Exception):
                    errors.append(result)
                else:
                    yield index, result
        except pickle.PicklingError as error:
            fix = "score it in this process, or let it hold no open file, lock or connection"
            raise ValueError(f"A policy cannot be sent to the workers; {fix}.") from error
        except BrokenExecutor as error:
            cause = "it ran out of memory, or could not load a policy"
            raise ChildProcessError(
                f"A worker died: perhaps {cause}; use fewer at once."
            ) from error
        finally:
            with warnings.catch_warnings(action="ignore"):  # about the jobs that Ctrl-C drops
                results.close()
    if errors:
        raise errors[0]


@contextlib.contextmanager
def _backend(scheduler: str | None) -> Iterator[None]:
    import joblib

    if scheduler is None:
        with joblib.parallel_config("loky", inner_max_num_threads=1):
            yield
        return
    _checks.require_extra("dask", "A Dask scheduler", "dask", "distributed")
    from tera_gym.benchmark.cluster import cluster_at

    with cluster_at(scheduler) as backend, joblib.parallel_config(backend):
        yield


def _remotely(function: Callable[[Any], Any], index: int, job: Any, code: str) -> tuple[int, Any]:
    """Bad input is returned, so that it neither shows in a worker's log nor costs its batch."""
    if code != code_digest():
        fix = "install the same one on every machine, and restart the workers"
        return index, ValueError(f"A worker runs another version of tera-gym; {fix}.")
    try:
        return index, function(job)
    except ValueError as error:
        return index, error


def _measured(job: Job) -> Measurement:
    """Play a job, without the time that compiling and a first call take."""
    policy = job.policy
    with one_at_a_time:
        if policy is None:
            return {"upper_bound": upper_bound(job.task, job.instance)}
        play, compiled = _played(policy, job)
        cold = policy.token not in _warm and play.seconds < _COLD_START_S
        if policy.content and (compiled or cold):
            _warm.add(policy.token)
            play, _ = _played(policy, job)
    return measure(job.task, job.instance, play)


def _played(policy: ScoredPolicy, job: Job) -> tuple[Play, bool]:
    with event.install_recorder(COMPILING) as compilations:
        play = policy.play(job.task, job.scenario, job.instance, job.seed)
    return play, bool(compilations.buffer)
