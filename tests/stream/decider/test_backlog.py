from skyslot_stream.decider.backlog import Backlog


def test_a_window_is_held_only_while_its_own_requests_keep_coming():
    backlog = Backlog(60, 0, has_queue=False)
    backlog.note(59.99, 60)
    assert not backlog.holds(60, 60.1)
    backlog.note(30, 500)
    assert backlog.holds(60, 500.5)
    backlog.note(90, 500.9)
    assert not backlog.holds(60, 501.1)
    assert backlog.holds(120, 501.1)


def test_an_endless_backlog_cannot_hold_a_window_for_ever():
    backlog, held = Backlog(60, 0, has_queue=False), []
    for now in range(500, 521):
        backlog.note(30, now)
        held.append(backlog.holds(60, now))
    assert held == [True] * 20 + [False]
