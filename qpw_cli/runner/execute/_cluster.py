"""Run jobs on a dask.distributed cluster."""

import logging
import pickle
import sys
import time
import uuid
import warnings
from collections.abc import Collection, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from qpw_cli._errors import InputError, RunError
from qpw_cli.runner._plan import Input, Plan
from qpw_cli.runner.execute._jobs import Job, Result, reason, run_job
from qpw_cli.runner.execute._threads import Finished

_CONNECT_SECONDS = 5  # a running scheduler answers at once
_IDLE_SECONDS = 120  # without any worker: time for one to restart


def _pack(job: Job, modules: Collection[str]) -> bytes:
    """A job with the code of its plug-in, which a worker has no file of.

    As bytes it is also opaque to the scheduler, which therefore runs none of that code.
    """
    import cloudpickle

    own = [sys.modules[name] for name in modules if name in sys.modules]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(job))
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def _run_packed(job: bytes, source: Input | None) -> list[Result]:
    return run_job(pickle.loads(job), source)


class Cluster:
    def __init__(self, client: Any, address: str, plan: Plan) -> None:
        self.client, self.address, self.modules = client, address, plan.config.plugins.modules
        # As a task's argument a market stays with the scheduler, which can hand it out again if
        # the workers that held it die. Scattered data would die with them. As bytes, it needs
        # neither pandas nor pyarrow there.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self.inputs = {
                name: self._submit(pickle.loads, pickle.dumps(source))
                for name, source in plan.inputs.items()
            }

    def _submit(self, function: Any, *arguments: Any) -> Any:
        return self.client.submit(
            function, *arguments, key=f"qpw{function.__name__}-{uuid.uuid4().hex}"
        )

    def _lost(self) -> RunError:
        return RunError(
            f"Lost the scheduler at {self.address}. If it still runs, its log says why, such as "
            "that qpw is not installed there. Finished cells are saved: run the same command again."
        )

    def _threads(self) -> int:
        try:
            return sum(self.client.nthreads().values())
        except (OSError, AttributeError, RuntimeError) as error:  # a closed client has no scheduler
            raise self._lost() from error

    def run(self, jobs: Iterator[Job]) -> Finished:
        """Yield each job as it finishes. The scheduler reruns those of a worker that dies."""
        from distributed import wait

        running: dict[Any, Job] = {}
        manned = time.monotonic()
        while True:
            if threads := self._threads():
                manned = time.monotonic()
            elif time.monotonic() - manned > _IDLE_SECONDS:
                raise RunError(
                    f"The scheduler at {self.address} has had no worker for {_IDLE_SECONDS} s. "
                    f"Start one with `dask worker {self.address}`, and run the command again."
                )
            batch = list(islice(jobs, max(4 * max(threads, 1) - len(running), 0)))
            for job in batch:
                try:
                    packed = _pack(job, self.modules)
                except Exception as fault:  # the plug-in holds something like an open file
                    yield job, [f"The method cannot be sent: {reason(fault)}"] * len(job.cells)
                    continue
                running[self._submit(_run_packed, packed, self.inputs.get(job.dataset or ""))] = job
            if not (running or batch):
                return
            with suppress(TimeoutError, CancelledError):
                wait(list(running), timeout=1, return_when="FIRST_COMPLETED")
            for future in [future for future in running if future.done()]:
                if future.cancelled():
                    raise self._lost()
                job = running.pop(future)
                error = future.exception()
                yield job, [reason(error)] * len(job.cells) if error else future.result()


@contextmanager
def connect(address: str, plan: Plan) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install it with: pip install 'qpw-cli[dask]'"
        ) from None
    # Dask logs a traceback for each trouble that is reported here in a sentence.
    for name in ("distributed", "distributed.client", "distributed.utils", "tornado", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RunError(
            f"Cannot reach a Dask scheduler at {address}. Check that it is running, and that the "
            "address looks like tcp://host:8786."
        ) from error
    with client, client.as_current():
        yield Cluster(client, address, plan)
