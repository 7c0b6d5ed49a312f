"""A solver's process, which the decider starts: batches in, solutions out."""

import os
import time

from skyslot_stream.processes import Parent

_NICENESS = 10


def main() -> None:
    parent = Parent()
    from skyslot_resolver.optimiser import solve, warm_up

    warm_up()
    os.nice(_NICENESS)  # Urgent plans come first when cores are short.
    parent.send(time.process_time())
    while True:
        batch = parent.receive()
        started_s = time.process_time()
        solution = solve(batch)
        parent.send((solution, time.process_time() - started_s))


if __name__ == "__main__":
    try:
        main()
    except Exception:
        from skyslot_stream.logs import configure_logs, get_logger

        configure_logs("error", "solver")
        get_logger("skyslot_stream.solver").exception("solver_failed")
        os._exit(1)
