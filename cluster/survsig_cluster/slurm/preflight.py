"""The first thing a worker job runs: says in seconds why its workers could not work."""

import socket
import sys
from pathlib import Path
from urllib.parse import urlsplit

CONNECT_SECONDS = 15


def fault(address: str, private: Path) -> str | None:
    node, url = socket.gethostname(), urlsplit(address)
    if not private.is_dir():
        return (
            f"{node} cannot see the folder {private.parent}. It must be on a file system that"
            " the driver and all workers share, at the same path"
        )
    try:
        socket.create_connection((url.hostname, url.port or 0), CONNECT_SECONDS).close()
    except OSError as error:
        return (
            f"{node} cannot reach the scheduler at {address} ({error}). Set interface or"
            " scheduler_interface in the profile, or use `survsig submit` if login nodes are"
            " behind a firewall"
        )
    return None


if __name__ == "__main__":
    sys.exit(fault(sys.argv[1], Path(sys.argv[2])))
