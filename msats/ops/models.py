from django.db import models
from django.db.models.functions import Now


class LoginTry(models.Model):
    """A login that failed, or is still being checked."""

    # Hashed, since people type their passwords into the wrong box.
    name = models.CharField(max_length=64)
    address = models.CharField(max_length=64)
    # Real time, not market time.
    at = models.DateTimeField(db_default=Now(), db_index=True)

    class Meta:
        default_permissions = ()
