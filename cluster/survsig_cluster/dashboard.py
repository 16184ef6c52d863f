"""The survsig page of a scheduler's dashboard, and how to reach it."""

import asyncio
import importlib
import logging
import os
import shlex
import socket
from importlib.resources import files
from typing import Any
from urllib.parse import urlsplit

from distributed import Client, Scheduler
from tornado import web

logger = logging.getLogger("survsig")

KEY: list[Any] = ["survsig", "page"]  # where in the scheduler's metadata a driver posts its state


def add_page(client: Client) -> str | None:
    """Serve the page from the client's scheduler. Returns its address, if it has one."""
    try:
        link = str(client.dashboard_link)
        client.run_on_scheduler(_add_routes)
    except Exception as error:  # someone else's scheduler may have no survsig, or no HTTP
        logger.debug("no survsig page on this scheduler: %s", error)
        return None
    return link.removesuffix("/status") + "/survsig" if link else None


def tunnel(address: str | None, remote: bool) -> str | None:
    """The ssh command that reaches a dashboard on loopback, if the user may be elsewhere."""
    remote = remote or "SSH_CONNECTION" in os.environ or "SLURM_JOB_ID" in os.environ
    url = urlsplit(address or "")
    if not remote or url.hostname != "127.0.0.1":
        return None
    host = socket.gethostname()
    login = os.environ.get("SLURM_SUBMIT_HOST", host)
    jump = [] if login == host else ["-J", login]
    return shlex.join(["ssh", "-N", *jump, "-L", f"{url.port}:127.0.0.1:{url.port}", host])


def load_on_first_visit(dask_scheduler: Scheduler) -> None:
    """Put off Dask's own pages until someone asks for one: Bokeh takes a second to import."""
    routes = dask_scheduler.http_application

    class Loader(web.RequestHandler):
        async def get(self) -> None:
            pages = await asyncio.to_thread(
                importlib.import_module, "distributed.dashboard.scheduler"
            )
            if loader in routes.applications:
                routes.applications.remove(loader)
                pages.template_variables(dask_scheduler)["pages"].insert(0, "survsig")
                pages.connect(routes, dask_scheduler.http_server, dask_scheduler, prefix="/")
            self.redirect("/" + (self.request.uri or "").lstrip("/\\"))

    loader = web.Application([(r".*", Loader)])
    routes.add_application(loader)


def _add_routes(dask_scheduler: Scheduler) -> None:
    class Page(web.RequestHandler):
        def get(self) -> None:
            self.write(files("survsig_cluster").joinpath("dashboard.html").read_bytes())

    class State(web.RequestHandler):
        def get(self) -> None:
            self.write(dask_scheduler.get_metadata(KEY, {}))

    if dask_scheduler.get_metadata(KEY, None) is None:
        dask_scheduler.set_metadata(KEY, {})
        routes = [(r"(?:/.*)?/survsig", Page), (r"(?:/.*)?/survsig\.json", State)]
        dask_scheduler.http_application.add_handlers(r".*", routes)
