from django.contrib.auth.models import User
from django.db import models

from registry.models.fields import code


class Member(models.Model):
    """A login that acts for one participant in the portal."""

    user = models.OneToOneField(User, models.CASCADE, related_name="member")
    participant_id = code("participant ID", 10)

    class Meta:
        verbose_name = "portal user"
        permissions = [("grant_portal_login", "Can grant a login to the portal")]

    def __str__(self) -> str:
        return f"{self.user} of {self.participant_id}"


class Upload(models.Model):
    """A file that has been previewed. It waits here, since web servers share no folder."""

    user = models.ForeignKey(User, models.CASCADE, related_name="+")
    batch = models.UUIDField()
    name = models.TextField()
    content = models.BinaryField()

    class Meta:
        default_permissions = ()


class LodgedForm(models.Model):
    """A portal form that has lodged its request, so that sending it again lodges no other."""

    key = models.UUIDField(primary_key=True)
    request = models.ForeignKey("cats.ChangeRequest", models.PROTECT, related_name="+")

    class Meta:
        default_permissions = ()
