"""Where a worker's time comes from. It travels to the child processes with the options."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from skyslot_stream.decider.clocks import Clock, Now, WaitForRoom
    from skyslot_stream.decider.partition_state import PartitionState
    from skyslot_stream.decider.solvers import Solvers
    from skyslot_stream.intake.dispatch import Dispatcher
    from skyslot_stream.kafka.topics import Topics
    from skyslot_stream.state.catalogue import Catalogue


class TimeSource:
    """Live time: the broker's append times, and the wall clock. A replay brings a subclass.

    Its methods import what they build, so that each process loads only its own part.
    """

    def dispatcher(self, topics: Topics, catalogue: Catalogue) -> Dispatcher:
        """What gives each input record its submission time and its airspace."""
        from skyslot_stream.intake.dispatch import Dispatcher

        return Dispatcher(topics, catalogue)

    def clock(
        self, state: PartitionState, solvers: Solvers, wait_for_room: WaitForRoom, now: Now
    ) -> Clock:
        """What drives one partition's engines."""
        from skyslot_stream.decider.clocks import WallClock

        return WallClock(state, solvers, wait_for_room, now)

    def recovery_time(self, now: float) -> float:
        """The time to which a recovery brings the engines."""
        return now
