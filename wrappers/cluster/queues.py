"""Dask workers as jobs on SLURM or SGE."""

from __future__ import annotations

import getpass
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from moses_ext.errors import MosesExtError, UsageError, import_extra

#: dask-jobqueue asks for this unless told otherwise, which would end the workers midway.
_SHORT_WALLTIME = "00:30:00"
#: Jobs may wait for hours, so the pause between questions to the queue doubles up to this.
_LONGEST_PAUSE_SECONDS = 60


class _Queue(NamedTuple):
    cluster_class: str
    walltime_directive: str
    #: Given a user, prints a line for each of their jobs, which starts with its id.
    listing: tuple[str, ...]

    def holds_any(self, jobs: set[str]) -> bool | None:
        """Whether one of these jobs waits or runs, or ``None`` if the queue does not say."""
        try:
            command = [*self.listing, getpass.getuser()]
            lines = subprocess.run(command, capture_output=True, check=True, timeout=30).stdout
        except (OSError, KeyError, subprocess.SubprocessError):
            return None
        listed = {word for line in lines.splitlines() for word in line.split()[:1]}
        return any(job.encode() in listed for job in jobs)


#: By their submit commands.
_QUEUES = {
    "sbatch": _Queue("SLURMCluster", "-t {}", ("squeue", "-h", "-o", "%i", "-u")),
    "qsub": _Queue("SGECluster", "h_rt={}", ("qstat", "-u")),
}


async def _submit_jobs(cluster: Any, count: int) -> set[str]:
    """Submit the jobs and return their ids. Only awaiting them shows a refusal."""
    cluster.scale(count)
    try:
        await cluster
    except RuntimeError:
        # Dask cannot close a cluster whose jobs never started.
        for job in cluster.workers.values():
            await job.close()
            job.status = type(job.status).closed
        raise
    return {job.job_id for job in cluster.workers.values()}


class Jobs:
    """Submitted jobs, and the ``address`` of the scheduler that their workers join."""

    def __init__(self, cluster: Any, queue: _Queue, count: int) -> None:
        self.address: str = cluster.scheduler_address
        self._scheduler = cluster.scheduler
        self._queue = queue
        self._ids = cluster.sync(_submit_jobs, cluster, count)
        # A listing that lacks them now, as when they went to another cluster, proves nothing later.
        self._listed = queue.holds_any(self._ids)
        self._pause, self._asked = 1, time.monotonic()

    def require_some(self) -> None:
        """Fail if all of the jobs have ended, where Dask would wait forever for their workers."""
        due = time.monotonic() >= self._asked + self._pause
        if self._scheduler.workers or not (self._listed and due):
            return
        self._pause, self._asked = min(2 * self._pause, _LONGEST_PAUSE_SECONDS), time.monotonic()
        if self._queue.holds_any(self._ids) is False:
            raise MosesExtError(
                "all of the jobs have ended before the work is done. Their logs say why: by "
                "default slurm-*.out or dask-worker.o* in the working directory."
            )


@contextmanager
def submitted_jobs(count: int, memory: str, flags: str | None) -> Iterator[Jobs]:
    """Start ``count`` one-core workers, and cancel them afterwards."""
    queue = next((queue for submit, queue in _QUEUES.items() if shutil.which(submit)), None)
    if queue is None:
        raise UsageError(
            "--jobs needs SLURM's sbatch or SGE's qsub, and neither is on PATH. "
            "Leave it out to use this machine's cores, or give --scheduler."
        )
    jobqueue = import_extra("dask_jobqueue", "cluster", "--jobs")
    with ExitStack() as stack:
        try:
            cluster = getattr(jobqueue, queue.cluster_class)(
                cores=1,
                memory=memory,
                job_extra_directives=[flags] if flags else None,
                job_directives_skip=[queue.walltime_directive.format(_SHORT_WALLTIME)],
            )
            jobs = Jobs(stack.enter_context(cluster), queue, count)
        except (RuntimeError, ValueError) as fault:
            reason = " ".join(str(fault).split())
            raise UsageError(
                f"the jobs cannot be submitted ({reason}). Check --queue-flags and --job-memory."
            ) from None
        yield jobs
