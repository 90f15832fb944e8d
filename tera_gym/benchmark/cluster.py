"""A Dask cluster as a joblib backend. Importing this needs the extra `dask`.

joblib's own Dask backend waits for ever once a job has killed its workers or cannot be sent to
them, and it works locally if the cluster has one thread.
"""

import contextlib
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future
from typing import Any

import cloudpickle
from distributed import Client, KilledWorker
from joblib.parallel import AutoBatchingMixin, ParallelBackendBase

_CONNECT_TIMEOUT_S = 10
_WORKERS_TIMEOUT_S = 60


class ClusterBackend(AutoBatchingMixin, ParallelBackendBase):
    """Sends batches of jobs to a client's workers."""

    supports_retrieve_callback = True

    def __init__(self, client: Client) -> None:
        super().__init__()
        self._executor = client.get_executor(pure=False)
        self._threads = sum(client.nthreads().values())

    def effective_n_jobs(self, n_jobs: int) -> int:
        return max(2, self._threads)  # with 1, joblib would not use its backend

    def submit(self, func: Callable[[], Any], callback: Any = None) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            batch = cloudpickle.dumps(func)
        except Exception as error:  # whatever a policy's own pickling raises
            future.set_exception(pickle.PicklingError(str(error)))
        else:
            future = self._executor.submit(_run_batch, batch)
        future.add_done_callback(callback)
        return future

    apply_async = submit  # its name before joblib 1.5

    def retrieve_result_callback(self, out: Future[Any]) -> Any:
        try:
            return out.result()
        except KilledWorker as error:
            raise BrokenExecutor from error
        except CancelledError:
            raise ConnectionError("The Dask scheduler is gone; start it and run again.") from None


def _run_batch(batch: bytes) -> Any:
    try:
        run = pickle.loads(batch)
    except ImportError as error:
        raise ValueError(f"A worker cannot load a policy ({error}); install that there.") from None
    return run()


@contextlib.contextmanager
def cluster_at(address: str) -> Iterator[ClusterBackend]:
    """Connect to a scheduler, and wait for its first worker."""
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError):
        raise ValueError(
            f"No Dask scheduler answers at {address!r}; give the address that `dask scheduler` "
            "prints, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKERS_TIMEOUT_S)
        except TimeoutError:
            raise ValueError(
                f"The Dask scheduler has no workers; start one with: dask worker {address}"
            ) from None
        yield ClusterBackend(client)
