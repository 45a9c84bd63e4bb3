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
    """The scheduler gives a lost worker's jobs to another, so that costs only time."""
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
            found = client.run(_versions, catalog.path)
        except Exception as error:
            raise InputError(
                f"--scheduler {address}: a worker cannot load turbinedx or the registry ({error}). "
                "Install the same packages on every worker, and give all the same paths."
            ) from None
        for worker, theirs in found.items():
            _compare(worker, ours, theirs)

        def submit(function: Callable[[Any], Any], job: Any) -> _Job:
            # In a partial, Dask takes the job as it is and does not search it for graphs and futures.
            return _Job(client, address, partial(_work, function, job))

        yield Workers(max(2, sum(client.nthreads().values())), submit, show_progress)


class _Job:
    """A future that gives up when the cluster has had no worker for a while. Dask would wait for ever."""

    def __init__(self, client: Any, address: str, work: Callable[[], Any]) -> None:
        self.client, self.address = client, address
        with self._plain_errors():
            self.future = client.submit(work, pure=False)

    def result(self) -> Any:
        with self._plain_errors():
            while True:
                try:
                    return self.future.result(timeout=POLL_S)
                except TimeoutError:
                    self.client.wait_for_workers(1, timeout=WAIT_S)

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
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


def _compare(worker: str, ours: dict[str, str], theirs: dict[str, str]) -> None:
    odd = [
        f"{name} {theirs.get(name, 'missing')} (here {mine})" for name, mine in ours.items() if theirs.get(name) != mine
    ]
    if odd:
        raise InputError(f"the worker {worker} has {', '.join(odd)}. Install the same versions everywhere.")
