"""Pools, in this process and on Dask workers.

Functions for workers are defined inside the tests, so that they are pickled by value.
"""

import errno
import itertools
import os
import socket
import time
from operator import truediv

import pytest

from cluster.driving import until
from survsig.control import backend
from survsig.control.backend import check_choice, open_pool
from survsig.errors import InputError, RunError
from survsig_cluster.pool import Task


@pytest.fixture(params=["inline", "dask"])
def where(request):
    inline = request.param == "inline"
    return {"inline": True} if inline else {"client": request.getfixturevalue("client")}


def test_map_keeps_order_and_draws_lazily(where):
    def late(i):
        time.sleep(0.05 * (i % 3 == 0))
        return i * i

    drawn = itertools.count()
    with open_pool(**where) as pool:
        results = pool.map(Task("square", late, (i,)) for i in drawn)
        assert list(itertools.islice(results, 10)) == [i * i for i in range(10)]
        assert next(drawn) <= 10 + 2 * pool.cores
        results.close()


def test_few_tasks_are_in_flight(where):
    drawn = []
    with open_pool(**where) as pool:
        pool.add(Task("abs", abs, (-i,), tag=drawn.append(i) or i) for i in range(40))
        seen = []
        for task, result in pool.completed():
            assert result == task.tag
            assert len(drawn) - len(seen) <= 2 * pool.cores
            seen.append(result)
    assert sorted(seen) == list(range(40))


def test_the_loop_may_add_and_map(where):
    with open_pool(**where) as pool:
        pool.add(Task("bulk", abs, (i,)) for i in range(60))
        names = []
        for task, _ in pool.completed():
            if not names:
                pool.add([Task("last", abs, (0,))])
                pool.add([Task("urgent", abs, (0,))], first=True)
                assert list(pool.map(Task("inner", abs, (-i,)) for i in range(9))) == [*range(9)]
            names.append(task.name)
    assert len(names) == 62
    assert names.index("urgent") < names.index("last")


def test_arguments_arrive_as_they_are(where):
    """Dask would call a tuple that starts with a function."""
    with open_pool(**where) as pool:
        handle = pool.share({"a": 1})
        task = Task("echo", lambda *args: args, ((abs, -1), [{"deep": handle}]))
        assert list(pool.map([task])) == [((abs, -1), [{"deep": {"a": 1}}])]


def test_a_shared_value_is_unpacked_once_a_worker(client):
    def visit(visits):
        visits.append(0)
        return os.getpid(), len(visits)

    with open_pool(client=client) as pool:
        handle = pool.share([])
        found = list(pool.map(Task("visit", visit, (handle,)) for _ in range(20)))
    assert len(set(found)) == 20


def test_a_failing_task_gives_its_cause(where):
    message = r"task divide-7 failed.*ZeroDivisionError: division by zero"
    with pytest.raises(RunError, match=message), open_pool(**where) as pool:
        list(pool.map([Task("divide-7", truediv, (1, 0))]))


@pytest.mark.parametrize(
    ("error", "expected", "message"),
    [
        (InputError("bad table"), InputError, "^bad table$"),
        (RunError("lost cause"), RunError, "^lost cause$"),
        (OSError(errno.ENOSPC, "No space"), RunError, "disk is full"),
        (OSError(errno.EDQUOT, "Quota"), RunError, "disk is full"),
    ],
)
def test_final_errors_are_not_retried(where, tmp_path, error, expected, message):
    def fail():
        with (tmp_path / "calls").open("a") as calls:
            calls.write(".")
        raise error

    with pytest.raises(expected, match=message), open_pool(**where) as pool:
        list(pool.map([Task("fail", fail, ())]))
    assert (tmp_path / "calls").read_text() == "."


def test_a_passing_fault_is_retried(client, tmp_path):
    def flaky():
        if not (tmp_path / "tried").exists():
            (tmp_path / "tried").touch()
            raise OSError(errno.ESTALE, "Stale file handle")
        return "done"

    with open_pool(client=client) as pool:
        assert list(pool.map([Task("flaky", flaky, ())])) == ["done"]


def test_nothing_stays_on_the_scheduler(client):
    with open_pool(client=client) as pool:
        handle = pool.share(b"x" * 100_000)
        pool.add(Task("size", len, (handle,)) for _ in range(50))
        for count, _ in enumerate(pool.completed()):
            if count == 30:
                break
    until(lambda: not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)), 20)
    assert len(repr(client.get_metadata("survsig")[handle.key[1]])) < 100


def test_workers_that_cannot_see_the_folder_are_named(client, tmp_path):
    out = tmp_path / "out"
    with (
        pytest.raises(RunError, match=f"cannot see the folder {out}"),
        open_pool(client=client, folder=out) as pool,
    ):
        out.rename(tmp_path / "unmounted")
        list(pool.map([Task("abs", abs, (1,))]))


def test_a_scheduler_by_its_address(client):
    with open_pool(scheduler=client.scheduler.address) as pool:
        assert os.getpid() not in pool.map(Task("pid", os.getpid, ()) for _ in range(4))
    assert client.submit(abs, -1).result() == 1


def test_a_scheduler_that_is_not_there(monkeypatch):
    monkeypatch.setattr(backend, "CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(RunError, match="cannot reach a Dask"), open_pool(scheduler=address):
            pass


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"workers": 0}, "workers must be from 1"),
        ({"workers": "2"}, "workers must be from 1"),
        ({"workers": 2, "cluster": "p.toml"}, "workers and cluster"),
        ({"scheduler": "no port"}, "not an address"),
        ({"client": "a string"}, "must be a distributed.Client"),
        ({"cluster": "absent.toml"}, "absent.toml: no such file"),
    ],
)
def test_bad_choices(choice, message):
    with pytest.raises(InputError, match=message):
        check_choice(**choice)
