"""Work on threads gives what one thread gives, and starts no more than were asked for."""

import threading
import warnings

import pytest

import geoch4
from geoch4.threads import (
    beside,
    map_in_order,
    map_shares,
    one_behind,
    own_warning_filters,
    thread_count,
    using_threads,
)
from tests import commands
from tests.studies import tiny_study


@pytest.mark.parametrize("threads", [1, 2, 7])
@pytest.mark.parametrize("count", [0, 1, 19, 20, 1001])
def test_shares_hold_each_item_once_and_in_order(threads, count):
    with using_threads(threads):
        shares = map_shares(lambda share: range(count)[share], count, fewest=10)
    assert [item for share in shares for item in share] == list(range(count))
    assert len(shares) == 1 or min(map(len, shares)) >= 10


def test_work_on_a_thread_starts_no_more_and_a_limit_ends_with_its_block():
    before = thread_count(None)
    with using_threads(5), using_threads(None):
        assert list(map_in_order(thread_count, [None, None])) == [1, 1]
        with beside(lambda: thread_count(None)) as outcome:
            assert (outcome(), thread_count(None)) == (1, 5)
    assert thread_count(None) == before


@pytest.mark.parametrize("threads", [1, 2])
def test_a_fault_beside_is_raised_where_its_outcome_is_asked_for(threads):
    with using_threads(threads), beside(lambda: 1 / 0) as outcome, pytest.raises(ZeroDivisionError):
        outcome()


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("faulty", [0, 2])
def test_work_behind_is_done_in_order_up_to_its_first_fault(threads, faulty):
    done = []
    with using_threads(threads), pytest.raises(ZeroDivisionError), one_behind() as hand_over:
        for number in range(3):
            hand_over(lambda number=number: done.append(number + 0 / (number - faulty)))
    assert done == list(range(faulty))


def test_one_thread_means_one_in_every_step(tmp_path, capsys, monkeypatch):
    study = commands.write_study(tmp_path, "run.draws = 100\n")
    monkeypatch.setattr(threading.Thread, "start", lambda thread: pytest.fail("A thread was started."))
    assert geoch4.run(tiny_study(), threads=1, cache=False).total.ch4_t > 0
    assert commands.geoch4(capsys, "run", study, "--out", tmp_path / "out", "--threads", 1).code == 0


def test_two_threads_leave_the_warnings_filters_as_they_were():
    before, inside, leave = list(warnings.filters), threading.Event(), threading.Event()

    def second():
        with own_warning_filters():
            inside.set()
            leave.wait()

    thread = threading.Thread(target=second)
    with own_warning_filters():
        warnings.simplefilter("ignore")
        thread.start()
        inside.wait(0.1)
    leave.set()
    thread.join()
    assert warnings.filters == before
