import logging
from typing import Any

from celery import Celery, Task
from django.db import close_old_connections, connection

from registry.core import jobs

logger = logging.getLogger(__name__)


class Swept(Task):
    """A task whose work the scheduler finds again, so that an outage is no fault of its own."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if not self.request.id:
            return self.run(*args, **kwargs)
        close_old_connections()
        try:
            return self.run(*args, **kwargs)
        except Exception as error:
            # So that no lock outlives a task that failed.
            connection.close()
            if not jobs.is_outage(error):
                raise
            logger.warning("The database went away during %s", self.name)


app = Celery(
    "msats",
    task_cls=Swept,
    include=[
        "b2b.inbound.message_worker",
        "b2b.transports.push.push_delivery",
        "msats.cats.requests.bulk_changes",
        "msats.settlement.runs.lifecycle",
        "registry.core.nights",
    ],
)
app.config_from_object("django.conf:settings", namespace="CELERY")
# Without this, a web server's threads would each fall back to Celery's own default app.
app.set_default()
