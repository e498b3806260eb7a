import os
import signal
import sys
import threading
import time

import pytest

from shepherd_gym.core.threads import cut, share, shares


@pytest.mark.parametrize("threads", [1, 2, 3, 64])
@pytest.mark.parametrize("envs", [1, 5, 1024])
def test_the_parts_hold_each_env_once(envs, threads):
    parts = [range(envs)[part] for part in cut(envs, shares(threads))]
    assert [env for part in parts for env in part] == list(range(envs))
    assert max(map(len, parts)) <= envs / threads + 1


def test_tasks_run_side_by_side_each_under_a_number_of_its_own():
    meeting, numbers = threading.Barrier(3, timeout=60), []

    def meet(thread):
        meeting.wait()
        numbers.append(thread)

    share([meet] * 6, 3)
    assert sorted(numbers) == [0, 0, 1, 1, 2, 2]


@pytest.mark.parametrize("failing", [0, 1])
def test_an_error_in_any_thread_is_raised_once_all_work_has_ended(failing):
    meeting, done = threading.Barrier(2, timeout=60), []

    def meet(thread):
        meeting.wait()
        if thread == failing:
            raise ValueError("no room")
        done.append(thread)

    with pytest.raises(ValueError, match="no room"):
        share([meet, meet, done.append], 2)
    assert len(done) == 2


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot signal one thread.")
def test_ctrl_c_is_raised_only_once_every_thread_has_stopped():
    meeting, caller, done = threading.Barrier(2, timeout=60), threading.get_ident(), []

    def work(thread):
        meeting.wait()
        for _ in range(2 * thread):
            time.sleep(0.05)  # for the caller to finish, and wait
            signal.pthread_kill(caller, signal.SIGUSR1)
        time.sleep(0.05 * thread)
        done.append(thread)

    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            share([work, work], 2)
        assert 1 in done
    finally:
        signal.signal(signal.SIGUSR1, before)


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux is told where threads may run.")
def test_helpers_leave_the_callers_cpu_alone_unless_the_others_are_too_few():
    allowed = os.sched_getaffinity(0)

    def cpus_of_each(threads):
        meeting, found = threading.Barrier(threads, timeout=60), {}

        def meet(thread):
            meeting.wait()
            found[thread] = os.sched_getaffinity(0)

        share([meet] * threads, threads)
        return found

    caller, helper = (cpus for _, cpus in sorted(cpus_of_each(2).items()))
    assert caller == allowed >= helper
    assert len(helper) == max(len(allowed) - 1, 1)
    assert all(cpus == allowed for cpus in cpus_of_each(len(allowed) + 1).values())
