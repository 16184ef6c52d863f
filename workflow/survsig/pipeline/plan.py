"""The forecast of a run, as users see it."""

from dataclasses import dataclass

from survsig.units import amount, duration, size


@dataclass(frozen=True)
class Plan:
    """What a run would do. Times are for one core of this machine, with kernels compiled.

    >>> print(survsig.plan(study))
    Method       exact, because ...
    Signature    3 (pump) = 3 entries
    ...
    """

    method: str
    reason: str
    types: tuple[str, ...]
    shape: tuple[int, ...]
    entries: int
    open_entries: int  # that no proof or assumption settles; an estimate above 4,096 entries
    chunks: int
    evaluations: int
    core_hours: float
    memory_bytes: int  # for each worker
    disk_bytes: int
    files: int
    tail_core_hours: float = 0.0  # at most about this much more, if a time is not resolved

    def __str__(self) -> str:
        axes = " x ".join(f"{n} ({name})" for name, n in zip(self.types, self.shape, strict=False))
        rows = {
            "Method": f"{self.method}, because {self.reason}",
            "Signature": f"{axes} = {amount(self.entries)} entries",
            "To compute": f"about {amount(self.open_entries)} entries",
            "Evaluations": f"about {amount(float(f'{self.evaluations:.2g}'))}",
            "Time": f"{duration(3600 * self.core_hours)} on one core "
            f"({self.core_hours:.3g} core-hours)",
            "Memory": f"{size(self.memory_bytes)} for each worker",
            "Disk": f"{size(self.disk_bytes)} in {amount(self.files)} files",
        }
        if self.tail_core_hours:
            more = duration(3600 * self.tail_core_hours)
            rows["Time"] += f", and up to {more} more if a time needs `tail`"
        if not self.shape:
            rows["Signature"] = "none"
            del rows["To compute"]
        return "\n".join(f"{label:<12} {text}" for label, text in rows.items())
