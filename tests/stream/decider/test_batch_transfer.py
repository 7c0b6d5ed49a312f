"""A batch's way to a solver's process, through real pickles."""

import pickle
from dataclasses import replace

import pytest

from skyslot_resolver.batch import Member
from skyslot_resolver.occupancy.flight import Reservation
from skyslot_stream.decider import batch_transfer
from skyslot_stream.decider.batch_transfer import BatchReceiver, BatchSender
from tests.builders import airspace, geofence, hover, plan
from tests.resolver.optimiser.brute_force import batch_of, flights_of


class Link:
    def __init__(self):
        self.sender, self.receiver = BatchSender(), BatchReceiver()

    def send(self, batch):
        self.sizes = []
        return self.receiver.batch(map(self._pickled, self.sender.messages(batch)))

    def _pickled(self, message):
        self.sizes.append(len(body := pickle.dumps(message)))
        return pickle.loads(body)


def provisional(count, name="test"):
    space = airspace().model_copy(update={"name": name})
    plans = [flights_of(space, plan(f"p{n}", n), (hover(x=9), 2.5)) for n in range(count)]
    members = [Member(own, 10, 90, Reservation(own[1], 20), 30) for own in plans]
    return batch_of(space, members, [plan("standing")], [geofence()])


def contents(batch):
    def flight(one):
        return one.key, one.base_s, one.alternative, one.cost_s, one.footprint.nodes.tobytes()

    def slot(one):
        return one and (flight(one.flight), one.delay_s)

    return replace(
        batch,
        members=[
            replace(one, flights=[*map(flight, one.flights)], slot=slot(one.slot))
            for one in batch.members
        ],
        reservations=[*map(slot, batch.reservations)],
        geofences=[(one.geofence_id, one.place.boxes.tolist()) for one in batch.geofences],
    )


@pytest.mark.parametrize("count", [0, 1, 25, 120])
def test_a_batch_arrives_whole_in_small_pieces(count):
    link, batch = Link(), provisional(count)
    assert contents(link.send(batch)) == contents(batch)
    assert max(link.sizes) < 10_000
    queued = batch_of(airspace(), [member.flights for member in batch.members])
    assert contents(link.send(queued)) == contents(queued)


def test_a_flight_travels_once_and_stays_one_object():
    link, batch = Link(), provisional(120)
    first, first_size = link.send(batch), sum(link.sizes)
    second = link.send(replace(batch, members=batch.members[20:]))
    assert sum(link.sizes) < first_size / 5
    assert [one.flights for one in second.members] == [one.flights for one in first.members[20:]]
    assert all(one.slot.flight is one.flights[1] for one in second.members)
    assert len(link.receiver.objects) == 2 * 100 + 2


def test_the_airspace_sent_longest_ago_is_forgotten_at_both_ends(monkeypatch):
    monkeypatch.setattr(batch_transfer, "MAX_REMEMBERED", 50)
    link, batches = Link(), {name: provisional(10, name) for name in "abc"}
    for name in "abac":
        link.send(batches[name])
    assert [link.sender.remembers(name) for name in "abc"] == [True, False, True]
    assert len(link.receiver.objects) == 2 * 22
    assert contents(link.send(batches["b"])) == contents(batches["b"])
