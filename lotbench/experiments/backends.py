"""Where jobs run: on this machine through joblib, or on a Dask cluster.

A task only supervises a worker process, so threads are enough here.
"""

import itertools
import logging
import pickle
import queue
import warnings
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Annotated, Any

from lotbench import limits
from lotbench.errors import InputError, show
from lotbench.experiments.environment import describe_environment
from lotbench.experiments.isolation.job import Job, Outcome
from lotbench.experiments.isolation.pool import Pool
from lotbench.fields import Range, checked
from lotbench.running.result import Result

if TYPE_CHECKING:
    from distributed import Client


Tagged = Iterable[tuple[int, Job]]
Outcomes = Generator[tuple[int, Outcome], None, None]
Backend = Callable[[Tagged], Outcomes]
"""Takes jobs with tags, and yields the outcomes with those tags as they come."""

CONNECT_SECONDS = 5
SENT_AHEAD = 2_000
WORKER_SECONDS = 3600
"""How long a cluster may go without any worker, as in a batch system's queue."""

_log = logging.getLogger("lotbench")
_cluster_pool = Pool()


def _unordered(call: Callable[..., object], jobs: Tagged, **options: object) -> Outcomes:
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
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: install lotbench with the extra "cluster"'
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS)
    except Exception as error:  # a bad address raises whatever its parser does
        raise InputError(f"scheduler = {show(address)}: cannot be reached: {error}") from None

    def run(tagged: Tagged) -> Outcomes:
        try:
            # Dask blames every task that was on a worker when it died. Alone, only the cause fails.
            for suspect in (yield from _submitted(client, tagged)):
                if (yield from _submitted(client, [suspect])):
                    message = "the cluster's worker died each time that it took this run"
                    yield (
                        suspect[0],
                        Outcome(Result("crashed", message=message), "", describe_environment()),
                    )
        except (CancelledError, OSError) as error:
            raise InputError(
                f"the cluster at {address} failed ({type(error).__name__}: {error}); "
                "the finished runs are saved, and the same command goes on from them"
            ) from None

    with client:
        _await_a_worker(client)
        yield run
        with suppress(Exception):  # a courtesy to the cluster, which may be gone
            client.run(_dismiss_idle, on_error="ignore")


def _submitted(client: "Client", tagged: Tagged) -> Generator[tuple[int, Outcome], None, list[Any]]:
    """Return the jobs that Dask gave up on. joblib's own back end would wait for those for ever."""
    from distributed import KilledWorker

    waiting = iter(tagged)
    lost = list[tuple[int, Job]]()
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    sent: dict[Hashable, tuple[int, Job]] = {}
    try:
        while True:
            for tag, job in itertools.islice(waiting, SENT_AHEAD - len(sent)):
                future = client.submit(_on_cluster, pickle.dumps(job), pure=False)
                sent[future] = tag, job
                future.add_done_callback(finished.put)
            if not sent:
                return lost
            try:
                future = finished.get(timeout=CONNECT_SECONDS)
            except queue.Empty:
                _await_a_worker(client)
                continue
            tag, job = sent.pop(future)
            try:
                outcome = future.result()
            except KilledWorker:
                lost.append((tag, job))
            else:
                yield tag, outcome
    finally:
        with suppress(Exception):
            client.cancel(list(sent))


def _await_a_worker(client: "Client") -> None:
    if client.status != "running":
        raise CancelledError("the scheduler has gone")
    if not client.nthreads():
        _log.warning("Waiting for a worker to join %s.", client.scheduler.address)
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise InputError(
                f"scheduler = {show(client.scheduler.address)}: no worker has joined"
            ) from None


def _on_cluster(job: bytes) -> Outcome:
    """The job comes pickled, or Dask would take it apart in search of other tasks."""
    return _cluster_pool.perform(pickle.loads(job))


def _dismiss_idle() -> None:
    _cluster_pool.dismiss_idle()
