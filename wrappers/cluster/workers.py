"""Where work runs: local threads, a Dask scheduler, or jobs on SLURM or SGE."""

from __future__ import annotations

import argparse
import copy
import logging
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from moses_ext import __version__
from moses_ext.errors import MosesExtError, UsageError, import_extra
from moses_ext.io.outputs import scratch_folder
from moses_ext.parallel import Result, Shard, Workers
from moses_ext.values import byte_size, whole_number
from moses_ext.wrappers.cli.arguments import add_threads
from moses_ext.wrappers.cluster.queues import Jobs, submitted_jobs

log = logging.getLogger(__name__)

#: The flags of ``add_arguments``. They say where work runs, and change no result.
PLACEMENT_FLAGS = {
    "threads",
    "memory",
    "scheduler",
    "jobs",
    "queue_flags",
    "job_memory",
    "shared_scratch",
}
_JOB_MEMORY = "8GB"
_CONNECT_SECONDS = 5
_POLL_SECONDS = 0.2
#: A paused worker may free memory and go on, so all must be found paused this often in a row.
_PAUSED_CHECKS, _SECONDS_BETWEEN_CHECKS = 4, 3.0


def add_arguments(parser: argparse.ArgumentParser, *, memory: bool = False) -> None:
    group = parser.add_argument_group("cores and clusters")
    add_threads(group)
    if memory:
        text = "keep to about this much, and use the disk for the rest (default: 2GB)"
        group.add_argument("--memory", type=byte_size, metavar="SIZE", help=text)
    group.add_argument(
        "--scheduler", metavar="ADDRESS", help="a Dask scheduler whose workers share our files"
    )
    group.add_argument(
        "--jobs", type=whole_number(0), metavar="N", help="start N workers on SLURM or SGE"
    )
    group.add_argument(
        "--queue-flags", metavar="FLAGS", help="with --jobs: options for sbatch or qsub"
    )
    group.add_argument(
        "--job-memory",
        default=_JOB_MEMORY,
        metavar="SIZE",
        help="with --jobs (default: %(default)s)",
    )
    group.add_argument(
        "--shared-scratch",
        type=Path,
        metavar="DIR",
        help="a folder that all workers can see (default: the working directory)",
    )


def _worker_view(folder: Path) -> tuple[str, bool]:
    return __version__, folder.is_dir()


def _is_stalled(dask_worker: Any) -> bool:
    """Whether a worker has paused for lack of memory, with no task running that could free some."""
    return bool(dask_worker.status.name == "paused" and not dask_worker.state.executing_count)


class _Box:
    """Keeps Dask from looking for tasks of its own inside an argument."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _run_boxed(task: _Box, shard: _Box) -> Any:
    return task.content(shard.content)


class ClusterWorkers(Workers):
    """Runs tasks on Dask, which runs a lost worker's share again elsewhere."""

    remote = True

    def __init__(
        self, client: Any, jobs: Jobs | None, count: int, scratch: Path, threads: int | None
    ) -> None:
        super().__init__(count)
        self.scratch = scratch
        self._client = client
        self._jobs = jobs
        self._threads = threads

    @contextmanager
    def _submitter(
        self, task: Callable[[Shard], Result]
    ) -> Iterator[Callable[[Shard], Future[Result]]]:
        # As a result of its own, a task's large arrays reach each worker once, not with each shard.
        shared = self._client.submit(copy.copy, _Box(task), pure=False)
        executor = self._client.get_executor(pure=False)
        try:
            yield lambda shard: executor.submit(_run_boxed, shared, _Box(shard))
        finally:
            executor.shutdown(wait=False)

    def _take_result(self, pending: deque[Future[Result]]) -> Result:
        stalled = 0
        while not wait([pending[0]], _SECONDS_BETWEEN_CHECKS).done:
            if self._jobs:
                self._jobs.require_some()
            stalled = stalled + 1 if self._all_stalled() else 0
            if stalled == _PAUSED_CHECKS:
                raise MosesExtError(
                    "every worker has paused for lack of memory, and takes no more tasks. Raise "
                    "--job-memory, or the --memory-limit of workers that you start yourself."
                )
        return super()._take_result(pending)

    def _all_stalled(self) -> bool:
        """Whether no worker can go on.

        Dask pauses one at 80% of its memory, and restarts it at 95%.
        """
        with suppress(OSError, RuntimeError):  # The task itself reports a cluster that is gone.
            answers = self._client.run(_is_stalled, on_error="return").values()
            return bool(answers) and all(answer is True for answer in answers)
        return False

    def on_each(self, task: Callable[[], None]) -> None:
        with suppress(OSError, RuntimeError):  # A cluster that is gone holds nothing of ours.
            self._client.run(task, on_error="ignore")

    def local(self) -> Workers:
        return Workers(self._threads)


def _check_workers(client: Any, scratch: Path) -> None:
    try:
        views = client.run(_worker_view, scratch)
    except ImportError as fault:
        raise UsageError(f"a worker lacks moses-ext ({fault}). Install it there.") from None
    for worker, (version, sees_scratch) in views.items():
        if version != __version__:
            raise UsageError(f"{worker} has moses-ext {version}. Install {__version__} there.")
        if not sees_scratch:
            raise UsageError(
                f"{worker} cannot see {scratch.parent}. Give --shared-scratch a shared folder."
            )


def _await_first_worker(client: Any, jobs: Jobs | None) -> None:
    if not client.nthreads():
        log.info("Waiting for the first worker to join %s", client.scheduler.address)
    while not client.nthreads():
        time.sleep(_POLL_SECONDS)
        if jobs:
            jobs.require_some()


def _hush_dask() -> None:
    """Silence Dask, whose remarks on lost workers and large tasks would read to EMS as a crash."""
    for library in ("distributed", "distributed.client", "tornado.application"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", module="distributed")


@contextmanager
def _cluster_workers(args: argparse.Namespace) -> Iterator[Workers]:
    distributed = import_extra("distributed", "cluster", "--scheduler")
    _hush_dask()
    with ExitStack() as stack:
        address, jobs = args.scheduler, None
        if not address:
            jobs = stack.enter_context(submitted_jobs(args.jobs, args.job_memory, args.queue_flags))
            address = jobs.address
        try:
            client = stack.enter_context(distributed.Client(address, timeout=_CONNECT_SECONDS))
        except (OSError, ValueError):
            raise UsageError(
                f"no Dask scheduler answers at {address}. Start one with 'dask scheduler', "
                "and give the address that it prints."
            ) from None
        gone = MosesExtError(f"the scheduler at {address} is gone. Run again.")
        try:
            _await_first_worker(client, jobs)
        except OSError:
            raise gone from None
        scratch = stack.enter_context(scratch_folder(args.shared_scratch or Path.cwd()))
        _check_workers(client, scratch)
        count = max(args.jobs or 0, sum(client.nthreads().values()))
        try:
            yield ClusterWorkers(client, jobs, count, scratch, args.threads)
        except distributed.KilledWorker as fault:
            raise MosesExtError(f"workers keep dying on one task: {fault}") from None
        except (CancelledError, distributed.comm.CommClosedError):
            raise gone from None


def _mention_unused(args: argparse.Namespace) -> None:
    """Name the flags that have no effect.

    They are not refused, since EMS gives --queue-flags to every step, even with one job.
    """
    submits = args.jobs and not args.scheduler
    unused = {
        "--queue-flags": args.queue_flags and not submits,
        "--job-memory": args.job_memory != _JOB_MEMORY and not submits,
        "--shared-scratch": args.shared_scratch and not (args.jobs or args.scheduler),
    }
    why = "With --scheduler no job is started"
    why = why if args.scheduler else "Without --jobs the work stays on this machine"
    for flag in filter(unused.get, unused):
        log.info(f"{why}, so {flag} has no effect")


@contextmanager
def open_workers(args: argparse.Namespace) -> Iterator[Workers]:
    """The workers that the flags of ``add_arguments`` ask for."""
    from moses_ext.memory import budget

    _mention_unused(args)
    with budget(getattr(args, "memory", None)):
        if args.scheduler or args.jobs:
            with _cluster_workers(args) as workers:
                yield workers
        else:
            yield Workers(args.threads)


def keywords(args: argparse.Namespace, workers: Workers) -> dict[str, Any]:
    """A command's arguments for its function in the API, with ``workers`` for the flags above."""
    flags = {name: value for name, value in vars(args).items() if name not in PLACEMENT_FLAGS}
    return flags | {"threads": workers}
