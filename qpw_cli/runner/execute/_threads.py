"""Run jobs on this computer. Threads suffice, since the kernels release the GIL."""

from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice

from qpw_cli.runner._plan import Input
from qpw_cli.runner.execute._jobs import Job, Result, run_job

Finished = Generator[tuple[Job, list[Result]], None, None]
Runner = Callable[[Iterator[Job]], Finished]


def on_threads(jobs: Iterator[Job], inputs: Mapping[str, Input], threads: int) -> Finished:
    """Yield each job as it finishes. Only a few wait at a time, so memory stays level."""
    if threads == 1:
        yield from ((job, run_job(job, inputs.get(job.dataset or ""))) for job in jobs)
        return
    pool = ThreadPoolExecutor(threads)
    running: dict[Future[list[Result]], Job] = {}
    try:
        while True:
            for job in islice(jobs, 2 * threads - len(running)):
                running[pool.submit(run_job, job, inputs.get(job.dataset or ""))] = job
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
