"""Workers on a Dask cluster."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from turbinedx.host import Catalog, Workers, WorkersLost
from turbinedx.plugin import InputError

WAIT_S, POLL_S = 15, 2


@contextmanager
def cluster_workers(address: str, catalog: Catalog, show_progress: bool = False) -> Iterator[Workers]:
    """Workers on the cluster at `address`, once each is seen to have the same package versions as this process.

    The scheduler gives a lost worker's jobs to another, so losing one costs only time.
    """
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask. Install turbinedx with the extra "cluster".') from None
    try:
        client = distributed.Client(address, timeout=WAIT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers there ({error}).") from None
    with client, threadpool_limits(1):
        try:
            client.wait_for_workers(1, timeout=WAIT_S)
        except TimeoutError:
            raise InputError(f"--scheduler {address}: it has no workers. Start one with `dask worker`.") from None
        ours = _versions(catalog.path)
        try:
            by_worker = client.run(_versions, catalog.path)
        except Exception as error:
            raise InputError(
                f"--scheduler {address}: a worker cannot load turbinedx or the registry ({error}). "
                "Install the same packages on every worker, and give all the same paths."
            ) from None
        for worker, theirs in by_worker.items():
            _require_same_versions(worker, ours, theirs)

        def submit(function: Callable[[Any], Any], job: Any) -> _ClusterFuture:
            # In a partial, Dask takes the job as it is and does not search it for graphs and futures.
            return _ClusterFuture(client, address, partial(_work, function, job))

        yield Workers(max(2, sum(client.nthreads().values())), submit, show_progress)


class _ClusterFuture:
    """A future that gives up when the cluster has had no worker for a while. Dask would wait for ever."""

    def __init__(self, client: Any, address: str, work: Callable[[], Any]) -> None:
        self.client, self.address = client, address
        with self._explaining_errors():
            self.future = client.submit(work, pure=False)

    def result(self) -> Any:
        with self._explaining_errors():
            while True:
                try:
                    return self.future.result(timeout=POLL_S)
                except TimeoutError:
                    self.client.wait_for_workers(1, timeout=WAIT_S)

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        from distributed import KilledWorker, client

        try:
            yield
        except TimeoutError:
            raise WorkersLost(
                f"the cluster at {self.address} has had no worker for {WAIT_S} s. Start one with `dask worker`, and "
                "run again. What was finished is stored."
            ) from None
        except (KilledWorker, client.FutureCancelledError, client.ClosedClientError, OSError) as error:
            raise WorkersLost(f"the cluster at {self.address} lost a job: {error}") from None


def _work(function: Callable[[Any], Any], job: Any) -> Any:
    threadpool_limits(1)
    return function(job)


def _versions(registry: Path | None) -> dict[str, str]:
    return {"turbinedx": metadata.version("turbinedx").partition("+")[0], **Catalog(registry).versions()}


def _require_same_versions(worker: str, ours: dict[str, str], theirs: dict[str, str]) -> None:
    different = [
        f"{name} {theirs.get(name, 'missing')} (here {mine})" for name, mine in ours.items() if theirs.get(name) != mine
    ]
    if different:
        raise InputError(f"the worker {worker} has {', '.join(different)}. Install the same versions everywhere.")
