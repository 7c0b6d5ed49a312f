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


def test_after_a_recovery_approvals_wait_for_the_requests_from_before_it_and_no_others():
    backlog = Backlog(60, recovered_at=1000, has_queue=True)
    assert backlog.is_catching_up(1010)  # The recovery took ten seconds.
    backlog.note(submitted_at=990, now=1012.5)
    backlog.note(submitted_at=1001, now=1013.4)
    assert [backlog.is_catching_up(now) for now in (1013.4, 1013.6)] == [True, False]
    backlog.note(submitted_at=999, now=1030)
    assert not backlog.is_catching_up(1030)


def test_a_prompt_request_ends_the_wait_for_intake_but_not_for_older_requests():
    backlog = Backlog(60, recovered_at=1000, has_queue=True)
    assert backlog.is_catching_up(1001)
    backlog.note(submitted_at=999, now=1001.1)
    backlog.note(submitted_at=1001, now=1001.2)
    assert [backlog.is_catching_up(now) for now in (1002, 1002.2)] == [True, False]
