"""The life of an `optimize` run: plan it, own its folder, do or resume the work, and write the results."""

import errno
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace

import numpy as np

from kdist.driver.job import Job, Request
from kdist.driver.outcome import Outcome, certify, compute_outcome, job_needs, to_result, wants_certificate
from kdist.driver.placement import Placement, place
from kdist.driver.plan import Plan
from kdist.errors import InputError, RunError
from kdist.graph.network import Network
from kdist.methods.problem import Needs
from kdist.progress import Progress
from kdist.report.outputs import write_coordinate_labels, write_report, write_tables
from kdist.result import Result
from kdist.runtime.files import Files
from kdist.runtime.folder import OUTPUTS, RunFolder
from kdist.runtime.lease import Lease
from kdist.runtime.tally import Tally
from kdist.settings import Settings, method_takes


def optimize(request: Request, progress: Progress, network: Network | None = None) -> Result:
    """`network` is the request's graph, if the caller has read it already."""
    started = time.perf_counter()
    job = Job.read(request, progress, network)
    folder, reading_seconds = _folder(job), time.perf_counter() - started
    outcome = None if folder is None else Outcome.from_record(folder.outcome.read_record())
    if folder is not None and outcome is not None and not _lacks_certificate(job, outcome):
        progress.say("This run has finished already")
        if not folder.is_complete():
            with _owning(folder, progress, 0) as tally:
                _write(job, outcome, folder, tally)
    else:
        with place(job.prepared.graph, job_needs(job, request.settings), request.compute, progress) as placement:
            store = placement.temporary_store() if folder is None else folder.scratch
            _check_plan(job, placement, store)
            progress.say(f"Plan: {placement.plan.describe()}")
            with _owning(folder, progress, placement.plan.needs.steps) as tally:
                tally.book("read", reading_seconds)
                outcome = _work(job, outcome, placement, tally, store, folder)
                if folder is not None:
                    _write(job, outcome, folder, tally)
    for warning in outcome.warnings:
        progress.warn(warning)
    return to_result(job, outcome)


def dry_run(request: Request, progress: Progress) -> Plan:
    job = Job.read(request, progress)
    folder = _folder(job)
    with place(
        job.prepared.graph, job_needs(job, request.settings), request.compute, progress, wait=False
    ) as placement:
        _check_plan(job, placement, placement.temporary_store() if folder is None else folder.scratch)
        return placement.plan


def _folder(job: Job) -> RunFolder | None:
    if job.request.out is None:
        return None
    folder = RunFolder(Files.at(job.request.out), job.identity())
    with _unusable(folder):
        folder.check()
    return folder


def _lacks_certificate(job: Job, outcome: Outcome) -> bool:
    return wants_certificate(job) and outcome.max_decrease is None


def _check_plan(job: Job, placement: Placement, store: Files | None) -> None:
    settings = job.request.settings

    def remedies(fits: Callable[[Needs], bool]) -> list[str]:
        options = {
            "--method exchange": Settings(settings.k),
            "--method exchange --effort fast": Settings(settings.k, effort="fast"),
        }
        found = [flags for flags, other in options.items() if fits(job_needs(job, other))][:1]
        if method_takes(settings.method, "dimensions"):
            smaller = (
                size
                for size in (1024, 512, 256, 128, 64)
                if fits(job_needs(job, replace(settings, dimensions=size, epsilon=None)))
            )
            found += [f"--dimensions {size}" for size in smaller][:1]
        return found

    placement.plan.check(settings.method, store, remedies)


def _work(
    job: Job, outcome: Outcome | None, placement: Placement, tally: Tally, store: Files | None, folder: RunFolder | None
) -> Outcome:
    settings = job.request.settings
    kept = folder.coordinates if folder is not None and settings.keep_coordinates else None
    run = placement.start(job.prepared.graph, settings, tally, store, kept)
    outcome = outcome or compute_outcome(run, job)
    if wants_certificate(job):
        certify(run, job, outcome)
    tally.seconds()
    outcome.solves, outcome.stage_seconds = outcome.solves + tally.solves, dict(tally.stage_seconds)
    if folder is not None:
        folder.outcome.write_record(outcome.to_record(), sync=True)
    return outcome


def _write(job: Job, outcome: Outcome, folder: RunFolder, tally: Tally) -> None:
    folder.remove_scratch()  # first, since it may be what fills the disk
    tally.enter("write")
    result, pairs = to_result(job, outcome), np.array(outcome.pairs, np.int64).reshape(-1, 2)
    costs = None if job.request.settings.budget is None else job.problem.costs(pairs)
    write_tables(folder.files, result, costs)
    write_coordinate_labels(folder.coordinates, job.prepared.labels)
    try:
        write_report(folder.files, result, costs, job.prepared.graph, np.concatenate([job.joins, pairs]))
    except Exception as error:  # the results are safe, whatever went wrong with their picture
        tally.progress.warn(f"{OUTPUTS[-1]} could not be made ({error}). The same command tries again.")


@contextmanager
def _owning(folder: RunFolder | None, progress: Progress, steps: int) -> Iterator[Tally]:
    """Hold the folder's lease, and record in it how the run ended."""
    with ExitStack() as stack:
        stack.callback(progress.close)
        if folder is None:
            yield Tally(progress, steps)
            return
        with _unusable(folder):
            lease = Lease(folder.files, progress)
        tally = Tally(progress, steps, lease)
        if lease.previous.get("steps_done") and steps:
            progress.say(f"Resuming after {lease.previous['steps_done']:,} committed steps")
        try:
            folder.claim()
            tally.publish()
            yield tally
        except OSError as error:
            failure = RunError(_disk_trouble(folder, error))
            lease.release(**tally.status(), state="failed", error=str(failure))
            raise failure from error
        except BaseException as error:
            ending = (
                {"state": "failed", "error": str(error)} if isinstance(error, Exception) else {"state": "interrupted"}
            )
            with suppress(KeyboardInterrupt):
                lease.release(**tally.status(), **ending)
            raise
        lease.release(**tally.status(finished=True), state="done")


def _disk_trouble(folder: RunFolder, error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"the disk of {folder.files.url} is full ({error.strerror}). Free some space; the same command resumes."
    return f"cannot use {folder.files.url} ({error}). Once that is mended, the same command resumes."


@contextmanager
def _unusable(folder: RunFolder) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # every remote file system has errors of its own
        raise InputError(f"cannot write to {folder.files.url} ({error}). Mend that, or choose another --out.") from None
