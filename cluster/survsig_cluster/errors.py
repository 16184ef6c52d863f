"""How running tasks can go wrong."""

import errno


class ClusterError(RuntimeError):
    """The cluster or a task failed. The message gives the cause."""


class Rejected(ClusterError):
    """SLURM is missing, or will not run a job as the profile describes it."""


class Busy(ClusterError):
    """SLURM cannot take a job now, but may later."""


def disk_is_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
