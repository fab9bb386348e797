"""A pool of workers: one process warms the kernels, then forks the workers and replaces any that die."""

import gc
import logging
import os
import signal
import time
from contextlib import suppress

from stratprice.tasks.cores import all_cores
from stratprice.warmup import is_compiled, warm_up
from worker.cores import CoreShare, machine_id
from worker.faults import UnavailableError
from worker.hold import Timing
from worker.ledger import Identity
from worker.recovery import Recovery
from worker.rq_worker import work
from worker.supervisor import Child, Supervisor, stop

STOP_SECONDS = 4.0  # For the workers to hand their jobs back, within the time that `serve` gives the pool.
_COMPILER_NICENESS = 10  # Jobs go first.

log = logging.getLogger(__name__)


def _load_kernels() -> None:
    warm_up()
    # The collector would otherwise touch, and so copy, every page that the workers share.
    gc.collect()
    gc.freeze()


def _compile() -> None:
    os.nice(_COMPILER_NICENESS)
    warm_up()


def run_pool(url: str, workers: int | None, timing: Timing, reports_faults: bool) -> None:
    """Run the workers (by default, one per core) until a signal to stop. They then hand their jobs back."""
    workers = workers or all_cores()
    began = time.monotonic()
    compiler = Child("compiler", _compile)
    if is_compiled():
        _load_kernels()
    else:
        log.info(
            "Compiling the numerical kernels. This happens once, and takes a minute or two; jobs may be slow meanwhile"
        )
        compiler.start()
    supervisor = Supervisor()
    recovery = Recovery(url, reports_faults)
    cores = CoreShare(workers, all_cores(), os.cpu_count() or 1)
    pool = Identity.new_pool()
    machine = machine_id()
    identities: dict[int, Identity] = {}

    def child(slot: int) -> Child:
        def before_start() -> None:
            identities[slot] = Identity.new(pool, machine)

        def after_end() -> None:
            cores.set_busy(slot, False)
            recovery.worker_ended(identities[slot])

        return Child(
            f"worker {slot + 1}", lambda: work(url, identities[slot], timing, cores, slot), before_start, after_end
        )

    children = [child(slot) for slot in range(workers)]

    def tick() -> None:
        """Until all kernels are compiled, each worker compiles what its jobs need. Then new ones share them all."""
        recovery.tick()
        if compiler.reap() is not None:
            _load_kernels()
            log.info("The kernels are ready after %.0f s", time.monotonic() - began)
            for worker in children:
                worker.send(signal.SIGTERM)

    log.info("%d worker%s ready after %.1f s", workers, "" if workers == 1 else "s", time.monotonic() - began)
    try:
        supervisor.run(children, tick)
    finally:
        stop([*children, compiler], STOP_SECONDS)
        with suppress(UnavailableError):
            recovery.bury_ended_workers()
