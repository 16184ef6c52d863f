"""Questions put to a signature, so that many of them share one pass over it.

A question is a generator. It yields the rows of weights that it needs, is sent their estimates,
may ask again, and returns its answer. `together` joins questions, and `solve` answers one.
"""

from collections.abc import Callable, Generator, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from survsig_core.arrays import Floats
from survsig_core.reduction import Estimate

T = TypeVar("T")


class Rows(NamedTuple):
    """One row of weights for each time. They are built only when their pass begins."""

    times: Floats
    build: Callable[[Floats], list[Floats]]  # for each type, (times, m + 1); none is negative


Question = Generator[list[Rows], list[Estimate], T]
Reduce = Callable[[list[Floats]], Estimate]


def stacked(estimate: Estimate) -> Floats:
    """The six arrays of an estimate as one, from which `Estimate(*array)` builds it again."""
    return np.array(list(vars(estimate).values()))


def together(*questions: Question[Any]) -> Question[list[Any]]:
    """The answers to several questions, each round of which is asked at once."""
    answers: list[Any] = [None] * len(questions)
    replies: dict[int, Any] = dict.fromkeys(range(len(questions)))
    while True:
        asked = {}
        for number, reply in replies.items():
            try:
                asked[number] = questions[number].send(reply)
            except StopIteration as finished:
                answers[number] = finished.value
        if not asked:
            return answers
        estimates = iter((yield [rows for wanted in asked.values() for rows in wanted]))
        replies = {number: [next(estimates) for _ in wanted] for number, wanted in asked.items()}


def solve(question: Question[T], reduce: Reduce, most_rows: int) -> T:
    """Answer a question. Each call of `reduce` is one pass, with at most `most_rows` rows."""
    reply: Any = None
    while True:
        try:
            wanted = question.send(reply)
        except StopIteration as finished:
            answer: T = finished.value
            return answer
        parts = [_scaled(reduce, weights) for weights in _batches(wanted, most_rows)]
        ends = np.cumsum([len(rows.times) for rows in wanted])
        reply = [Estimate(*part) for part in np.split(np.hstack(parts), ends[:-1], axis=1)]


def _batches(wanted: list[Rows], most_rows: int) -> Iterator[list[Floats]]:
    starts = np.cumsum([0, *(len(rows.times) for rows in wanted)])
    for first in range(0, starts[-1], most_rows):
        built = []
        for rows, start in zip(wanted, starts, strict=False):
            times = rows.times[max(first - start, 0) : max(first + most_rows - start, 0)]
            if len(times):
                built.append(rows.build(times))
        yield [np.concatenate(of_type) for of_type in zip(*built, strict=True)]


def _scaled(reduce: Reduce, weights: list[Floats]) -> Floats:
    """The reduction takes distributions. Rows of any other mass are scaled there and back."""
    masses = np.array([rows.sum(axis=1) for rows in weights])
    masses[np.abs(masses - 1) < 1e-14] = 1
    for rows, mass in zip(weights, masses, strict=True):
        rows /= np.where(mass > 0, mass, 1)[:, None]
    return np.asarray(stacked(reduce(weights)) * masses.prod(axis=0))
