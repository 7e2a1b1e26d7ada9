"""Where jobs run: on this machine or on a Dask cluster, through joblib either way.

A joblib task only supervises a worker process, so threads are enough here.
"""

import logging
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Annotated, Any

from lotbench import limits
from lotbench.errors import InputError, show
from lotbench.experiments.isolation.job import Job, Outcome
from lotbench.experiments.isolation.pool import Pool
from lotbench.fields import Range, checked

Tagged = Iterable[tuple[int, Job]]
Outcomes = Generator[tuple[int, Outcome], None, None]
Backend = Callable[[Tagged], Outcomes]
"""Takes jobs with tags, and yields the outcomes with those tags as they come."""

CONNECT_SECONDS = 5
WORKER_SECONDS = 3600
"""How long a cluster may go without any worker at the start, as in a batch system's queue."""

_log = logging.getLogger("lotbench")
_cluster_pool = Pool()


def _unordered(call: Callable[..., Any], jobs: Tagged, **options: Any) -> Outcomes:
    from joblib import Parallel, delayed

    parallel = Parallel(return_as="generator_unordered", batch_size=1, **options)
    outcomes = parallel(delayed(call)(tag, job) for tag, job in jobs)
    try:
        for outcome in outcomes:  # noqa: UP028 (closing must happen below, with the filter on)
            yield outcome
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of tasks cancelled by an interruption
            outcomes.close()


@contextmanager
def chosen(jobs: int | None, scheduler: str | None) -> Iterator[tuple[Backend, str]]:
    """With its description. By default there is a job for each core."""
    from joblib import cpu_count

    count = int(cpu_count()) if jobs is None or jobs == -1 else jobs
    count = checked("jobs", count, Annotated[int, Range(1, limits.JOBS)])
    with cluster(scheduler) if scheduler else local(count) as backend:
        yield backend, "Dask" if scheduler else f"{count} local"


@contextmanager
def local(jobs: int) -> Iterator[Backend]:
    with Pool() as pool:
        yield lambda tagged: _unordered(
            lambda tag, job: (tag, pool.perform(job)), tagged, n_jobs=jobs, backend="threading"
        )


@contextmanager
def cluster(address: str) -> Iterator[Backend]:
    try:
        from distributed import Client, KilledWorker
        from joblib._dask import DaskDistributedBackend
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: install lotbench with the extra "cluster"'
        ) from None

    class AlwaysRemote(DaskDistributedBackend):
        def effective_n_jobs(self, n_jobs: int) -> int:
            return 2  # joblib would run the work in the client if the cluster had one thread

    try:
        client = Client(address, timeout=CONNECT_SECONDS)
    except Exception as error:  # a bad address raises whatever its parser does
        raise InputError(f"scheduler = {show(address)}: cannot be reached: {error}") from None

    def run(tagged: Tagged) -> Outcomes:
        backend = AlwaysRemote(client=client)
        try:
            yield from _unordered(_on_cluster, tagged, n_jobs=2, backend=backend, pre_dispatch=2000)
        except (KilledWorker, CancelledError, OSError) as error:
            raise InputError(
                f"the cluster at {address} failed ({type(error).__name__}: {error}); "
                "the finished runs are saved, and the same command goes on from them"
            ) from None

    with client:
        if not client.nthreads():
            _log.warning("Waiting for the first worker to join %s.", address)
            try:
                client.wait_for_workers(1, timeout=WORKER_SECONDS)
            except TimeoutError:
                raise InputError(f"scheduler = {show(address)}: no worker has joined") from None
        yield run
        with suppress(Exception):  # a courtesy to the cluster, which may be gone
            client.run(_dismiss_idle, on_error="ignore")


def _on_cluster(tag: int, job: Job) -> tuple[int, Outcome]:
    return tag, _cluster_pool.perform(job)


def _dismiss_idle() -> None:
    _cluster_pool.dismiss_idle()
