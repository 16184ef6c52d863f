"""What a cluster tells the pools that use it, through its scheduler."""

from dataclasses import asdict, dataclass
from typing import Any

from distributed import Client, Scheduler

KEY: list[Any] = ["survsig", "cluster"]


@dataclass
class Notice:
    """A scheduler that survsig did not start has the defaults."""

    cores: int = 0  # asked for
    evictions: int = 0  # jobs cancelled, pre-empted or lost with their node so far
    error: str | None = None  # why there will be no more workers
    batch: bool = False  # whether workers are batch jobs

    def post(self, scheduler: Scheduler) -> None:
        scheduler.set_metadata(KEY, asdict(self))

    @classmethod
    def read(cls, client: Client) -> "Notice":
        return cls(**client.get_metadata(KEY, {}))
