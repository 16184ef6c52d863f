"""A queue of tasks, and the pool that runs them in this process."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from survsig_cluster.errors import ClusterError, disk_is_full


@dataclass(frozen=True, eq=False)
class Task:
    """A call of `function(*args)`, which must be harmless to repeat.

    The dashboard groups tasks by `name`, up to the first word that holds a digit: "sweep-3-17"
    is one of the "sweep" tasks. `tag` is for the caller, and stays on the driver.
    """

    name: str
    function: Callable[..., Any]
    args: tuple[Any, ...]
    tag: Any = None
    after: tuple["Task", ...] = ()  # must end before it starts. They must be drawn before it too
    urgent: bool = False  # goes ahead of other tasks that are waiting on the workers


class Pool:
    """Runs tasks one by one in this process. Subclasses run them elsewhere.

    An error of a `final` type, or a full disk, reaches the caller as it is. Any other error
    of a task becomes a ClusterError that names the task and the cause.
    """

    cores = 1  # that the pool has, or has asked for
    connected = 1  # cores that can take a task now
    finished = 0  # tasks so far
    dashboard: str | None = None  # address of the survsig page
    tunnel: str | None = None  # command that brings the dashboard to the user's own machine

    def __init__(self, final: tuple[type[Exception], ...] = ()) -> None:
        self._final = final
        self._queue: deque[Iterator[Task]] = deque()

    def add(self, tasks: Iterable[Task], first: bool = False) -> None:
        """Queue tasks, behind the rest or ahead of it. They are drawn only when there is room."""
        if first:
            self._queue.appendleft(iter(tasks))
        else:
            self._queue.append(iter(tasks))

    def completed(self, enough: Callable[[], bool] = bool) -> Iterator[tuple[Task, Any]]:
        """Each queued task with its result, as they finish. The loop may `add` and `map` more.

        If the queue is empty and `enough()`, it may stop with tasks in flight, for the next call.
        """
        while (task := self._draw()) is not None:
            yield task, self._call(task)

    def map(self, tasks: Iterable[Task]) -> Iterator[Any]:
        """The results of these tasks in their order, with few computed ahead."""
        for task in tasks:
            yield self._call(task)

    def share(self, value: object) -> Any:
        """A handle to put in the `args` of many tasks, which receive `value` in its place."""
        return value

    def publish(self, page: dict[str, Any]) -> None:
        """Give the dashboard's page something new to show, if there is a dashboard."""

    def _draw(self) -> Task | None:
        while self._queue:
            source = self._queue[0]
            if (task := next(source, None)) is not None:
                return task
            self._queue.remove(source)  # by identity: drawing may have added others ahead of it
        return None

    def _call(self, task: Task) -> Any:
        try:
            result = task.function(*task.args)
        except Exception as error:
            if self._is_final(error):
                raise
            raise ClusterError(f"task {task.name} failed: {describe(error)}") from error
        self.finished += 1
        return result

    def _is_final(self, error: BaseException) -> bool:
        return isinstance(error, (ClusterError, *self._final)) or disk_is_full(error)


def describe(error: BaseException) -> str:
    """An error's type and text, and the line that raised it."""
    text, frame = f"{type(error).__name__}: {error}", error.__traceback__
    if frame is None:
        return text
    while frame.tb_next is not None:
        frame = frame.tb_next
    return f"{text} ({frame.tb_frame.f_code.co_filename}, line {frame.tb_lineno})"
