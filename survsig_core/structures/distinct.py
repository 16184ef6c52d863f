"""Solve each distinct state once. States repeat often when components are reliable."""

from collections.abc import Callable

import numpy as np

from survsig_core.arrays import Bools, Floats, Words
from survsig_core.structures.base import to_rows

MEMORY = 64 << 20  # bytes, in each process
ENTRY_BYTES = 160  # that Python needs for one answer, besides the bits of its state

Solve = Callable[[Bools], Floats]


class Distinct:
    """Remembers the number that `solve` gives for each row of booleans, (n, components).

    That number must depend on the row alone, so that remembering changes no result. Answers are
    kept in two generations: when the newer is full the older is dropped, and an answer that is
    asked for again moves to the newer. Threads may share one; a pickled copy starts empty.
    """

    def __init__(self, solve: Solve, memory: int = MEMORY) -> None:
        self._solve, self._memory = solve, memory
        self._newer: dict[bytes, float] = {}
        self._older: dict[bytes, float] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_newer": {}, "_older": {}}

    def __call__(self, states: Words, count: int, among: Bools | None = None) -> Floats:
        """The number for each of the first `count` states, or only for those `among` them."""
        rows = to_rows(states, count)
        if among is not None:
            rows = rows[among]
        bits = np.packbits(rows, axis=1)
        width = bits.shape[1]
        keys = bits.view(f"V{width}").ravel().tolist() if width else [b""] * len(rows)
        newer, older = self._newer, self._older
        answers, unknown = {}, {}
        for key, row in dict(zip(keys, range(len(keys)), strict=True)).items():
            if (answer := newer.get(key, older.get(key))) is None:
                unknown[key] = row
            else:
                answers[key] = answer
        if unknown:
            solved = np.asarray(self._solve(rows[list(unknown.values())]), float)
            answers.update(zip(unknown, solved.tolist(), strict=True))
        self._keep(answers, self._memory // 2 // (ENTRY_BYTES + width))
        return np.fromiter(map(answers.__getitem__, keys), float, len(keys))

    def _keep(self, answers: dict[bytes, float], room: int) -> None:
        if len(answers) > room:
            answers = dict(list(answers.items())[:room])
        if len(self._newer) + len(answers) > room:
            self._older, self._newer = self._newer, {}
        self._newer.update(answers)
