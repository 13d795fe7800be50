"""The life of an `optimize` run: plan it, own its folder, do or resume the work, and write the results."""

import errno
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace

from kdist.driver.optimization.identity import identity
from kdist.driver.optimization.job import Job, read_job
from kdist.driver.optimization.migration import migrate
from kdist.driver.optimization.outcome import (
    Outcome,
    certify,
    compute_outcome,
    has_doubtful_certificate,
    job_needs,
    lacks_certificate,
    wants_certificate,
)
from kdist.driver.outputs.results import announce, to_result, write_results
from kdist.errors import InputError, RunError
from kdist.io.loaded import LoadedGraph
from kdist.options import OptimizeRequest, Settings, method_takes
from kdist.progress import Progress
from kdist.report.page import compile_run_page
from kdist.result import Result
from kdist.runtime.execution import spawning
from kdist.runtime.execution.background import import_ahead
from kdist.runtime.execution.deployment import Deployment, deploy
from kdist.runtime.execution.tally import Tally
from kdist.runtime.memory.needs import Needs
from kdist.runtime.memory.plan import Plan
from kdist.runtime.store.files import Files
from kdist.runtime.store.folder import RunFolder
from kdist.runtime.store.lease import Lease


def optimize(
    request: OptimizeRequest, progress: Progress, loaded: LoadedGraph | None = None, certifies_unasked: bool = True
) -> Result:
    """`loaded` is the request's graph, if the caller has read it already."""
    started = time.perf_counter()
    if spawning.start_method() == "forkserver":  # so a cluster is likely
        import_ahead("kdist.runtime.execution.cluster")
    job = replace(read_job(request, progress, loaded), certifies_unasked=certifies_unasked)
    folder = _folder(job)
    reading_seconds = time.perf_counter() - started
    outcome = None if folder is None else Outcome.from_record(folder.outcome.read_record())
    if folder is not None and outcome is not None and not lacks_certificate(job, outcome):
        _finished(job, outcome, folder, progress)
    else:
        announce(job, progress)
        with _deployed(job, folder, progress) as (deployment, store):
            progress.say(f"Plan: {deployment.plan.describe()}")
            with _owning(folder, progress, deployment.plan.needs.steps) as tally:
                tally.book("read", reading_seconds)
                outcome = _work(job, outcome, deployment, tally, store, folder)
                if folder is not None:
                    _write(job, outcome, folder, tally)
    for warning in outcome.warnings:
        progress.warn(warning)
    return to_result(job, outcome)


def dry_run(request: OptimizeRequest, progress: Progress) -> Plan:
    job = read_job(request, progress)
    announce(job, progress)
    with _deployed(job, _folder(job), progress, wait=False) as (deployment, _):
        return deployment.plan


def _folder(job: Job) -> RunFolder | None:
    if job.request.out is None:
        return None
    positions = job.new_edge_spec.new_edges.positions
    folder = RunFolder(
        Files.at(job.request.out), identity(job), positions is not None and positions.on_globe, job.loaded.corrections
    )
    with _unusable(folder):
        folder.check()
    return folder


def _finished(job: Job, outcome: Outcome, folder: RunFolder, progress: Progress) -> None:
    progress.say("This run has finished already")
    if has_doubtful_certificate(job, outcome):
        progress.say("Its certificate is of format 1, which could miss an eigenvalue. --certify computes it again.")
    if not folder.is_complete():
        with _owning(folder, progress, 0) as tally:
            _write(job, outcome, folder, tally)
    elif folder.scratch.scratch_left():
        _clear_up(folder, progress)


@contextmanager
def _deployed(
    job: Job, folder: RunFolder | None, progress: Progress, wait: bool = True
) -> Iterator[tuple[Deployment, Files | None]]:
    """Where the tasks will run and keep their arrays, once the plan says that they fit."""
    needs = job_needs(job, job.request)
    with deploy(job.prepared.graph, needs, job.request, progress, folder is not None, wait) as deployment:
        store = deployment.temporary_store() if folder is None else folder.scratch
        _check_plan(job, deployment, store)
        yield deployment, store


def _check_plan(job: Job, deployment: Deployment, store: Files | None) -> None:
    settings = job.request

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
                if fits(job_needs(job, Settings(settings.k, settings.method, dimensions=size)))
            )
            found += [f"--dimensions {size}" for size in smaller][:1]
        return found

    deployment.plan.check(settings.method, store, remedies)


def _work(
    job: Job,
    outcome: Outcome | None,
    deployment: Deployment,
    tally: Tally,
    store: Files | None,
    folder: RunFolder | None,
) -> Outcome:
    kept = None
    if folder is not None:
        migrate(folder, tally.progress)
        kept = folder.coordinates if job.request.keep_coordinates else None
    run = deployment.start(job.prepared.graph, job.objective_spec.objective, job.request, tally, store, kept)
    if deployment.plan.workers and folder is not None:
        # Arrow asks for pandas when it makes a table.
        import_ahead("zarr", "pyarrow.parquet", "pandas", then=compile_run_page)
    outcome = outcome or compute_outcome(run, job)
    if wants_certificate(job):
        certify(run, job, outcome)
    tally.publish(at_once=True)  # which books the time, and fails if another driver has taken the folder over
    outcome.solves += tally.solves
    outcome.stage_seconds = dict(tally.stage_seconds)
    if folder is not None:
        folder.outcome.write_record(outcome.to_record(), sync=True)
    return outcome


def _clear_up(folder: RunFolder, progress: Progress) -> None:
    folder.remove_scratch()
    if left := folder.scratch.scratch_left():
        progress.warn(
            f"{left:,} scratch files could not be deleted from {folder.scratch.url}. With the permission to delete "
            "there, the same command removes them."
        )


def _write(job: Job, outcome: Outcome, folder: RunFolder, tally: Tally) -> None:
    _clear_up(folder, tally.progress)  # first, since scratch may be what fills the disk
    tally.enter("write")
    write_results(job, outcome, folder, tally.progress)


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
        if lease.previous and steps:
            done = lease.previous.get("steps_done")  # the last heartbeat may have come before the first step
            progress.say(f"Resuming after {done:,} committed steps" if done else "Resuming an earlier attempt")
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
    except OSError as error:
        raise InputError(f"cannot write to {folder.files.url} ({error}). Mend that, or choose another --out.") from None
