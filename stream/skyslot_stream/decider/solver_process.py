"""A solver's process, which the decider starts: batches in, solutions out."""

import os
import time

from skyslot_stream.decider.batch_transfer import BatchReceiver
from skyslot_stream.runtime.processes import Parent
from skyslot_stream.telemetry.logs import configure_logs, get_logger

_NICENESS = 10

log = get_logger("skyslot_stream.decider.solver_process")


def main(parent: Parent) -> None:
    from skyslot_resolver.optimiser import OutOfTime, solve, warm_up

    warm_up()
    os.nice(_NICENESS)  # Urgent plans come first when cores are short.
    parent.send(time.process_time())
    receiver = BatchReceiver()
    while True:
        batch = receiver.batch(iter(parent.receive, None))
        started_s = time.process_time()
        try:
            solution = solve(batch)
        except OutOfTime:
            log.warning("solve_out_of_time", airspace=batch.airspace.name, size=len(batch.members))
            solution = None
        parent.send((solution, time.process_time() - started_s))
        del batch


if __name__ == "__main__":
    link = Parent()
    configure_logs("warning", "solver")
    try:
        main(link)
    except Exception:
        log.exception("process_failed")
        os._exit(1)
