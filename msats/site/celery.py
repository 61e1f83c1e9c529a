from celery import Celery, shared_task

from registry import nights

app = Celery(
    "msats", include=["b2b.processing", "b2b.pushing", "msats.cats.bulk", "msats.settlement.runs"]
)
app.config_from_object("django.conf:settings", namespace="CELERY")
# Without this, a web server's threads would each fall back to Celery's own default app.
app.set_default()


@shared_task(name="registry.run_nights")
def run_nights() -> None:
    nights.run_due()
