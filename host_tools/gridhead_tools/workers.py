"""Spreads jobs over this computer's cores, or over a Dask cluster."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from typing import Any, TypeVar

from gridhead_site.errors import UserError

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Workers:
    processes: int | None = None  # None: one a core
    scheduler: str | None = None
    on_progress: Callable[[int, int], None] = lambda done, total: None
    connect_timeout_s: float = 15

    def run(self, jobs: Sequence[Callable[[], Outcome]]) -> list[Outcome]:
        """Each job's outcome, in the jobs' order. A job must be fit to pickle."""
        processes = min(self.processes or _cores(), len(jobs))
        if self.scheduler is not None:
            finished = self._on_cluster(jobs)
        elif processes > 1:
            finished = _in_processes(jobs, processes)
        else:
            finished = (_numbered(n, job) for n, job in enumerate(jobs))
        outcomes: dict[int, Outcome] = {}
        self.on_progress(0, len(jobs))
        for n, outcome in finished:
            outcomes[n] = outcome
            self.on_progress(len(outcomes), len(jobs))
        return [outcomes[n] for n in range(len(jobs))]

    def _on_cluster(self, jobs: Sequence[Callable[[], Outcome]]) -> Iterator[tuple[int, Outcome]]:
        try:
            import distributed
        except ImportError:
            raise UserError("--scheduler needs Dask; run pip install 'gridhead[dask]'") from None
        try:
            client: Any = distributed.Client(
                self.scheduler, timeout=self.connect_timeout_s, set_as_default=False
            )
        except (OSError, ValueError):
            fix = "start `dask scheduler`, and give the tcp:// address that it prints"
            raise UserError(f"no Dask scheduler answers at {self.scheduler!r}; {fix}") from None
        with client:
            self._check_workers(client)
            futures = client.map(_numbered, range(len(jobs)), jobs, pure=False)
            for future in distributed.as_completed(futures, loop=client.loop):
                yield future.result()

    def _check_workers(self, client: Any) -> None:
        try:
            client.wait_for_workers(1, self.connect_timeout_s)
        except TimeoutError:
            raise UserError(
                f"the cluster has no workers; run `dask worker {self.scheduler}`"
            ) from None

        # Nested, so that it travels as code: a worker may have no gridhead to import it from.
        def installed_version() -> str:
            import importlib

            try:
                return importlib.import_module("gridhead").__version__
            except ImportError:
                return "none"

        for worker, version in client.run(installed_version).items():
            if version != installed_version():
                fix = f"install {installed_version()} on every worker"
                raise UserError(f"the gridhead on worker {worker} is {version}; {fix}")


def _in_processes(
    jobs: Sequence[Callable[[], Outcome]], processes: int
) -> Iterator[tuple[int, Outcome]]:
    # Forking is unsafe once HiGHS or a progress bar has threads. Ctrl-C is the parent's to handle.
    context = multiprocessing.get_context("spawn")
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(
        processes, context, signal.signal, (signal.SIGINT, signal.SIG_IGN)
    ) as pool:
        try:
            numbers = {pool.submit(job): n for n, job in enumerate(jobs)}
            for future in as_completed(numbers):
                yield numbers[future], future.result()
        except BaseException as error:
            # The pool would otherwise finish every job before it let the error through.
            for child in set(multiprocessing.active_children()) - others:
                child.terminate()
            if isinstance(error, BrokenExecutor):
                raise UserError("a worker died, perhaps short of memory; lower --jobs") from None
            raise


def _numbered(number: int, job: Callable[[], Outcome]) -> tuple[int, Outcome]:
    return number, job()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
