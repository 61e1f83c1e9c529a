"""Exemptions from the rules, what the checks find, whom we have told, and who may see what."""

from django.db import models
from django.db.models import Q

from registry.core.history import Dated
from registry.models.fields import choices, code, text
from registry.models.guards import history_constraints, history_indexes


class Exemption(Dated):
    """Days on which a rule is not applied to an NMI."""

    KEY = ("nmi", "rule")
    # Written by the registry: something that began on this day met the rules when it was
    # recorded, and a back-dated change elsewhere has undone that. It lets an export load again.
    PRIOR = "PRIOR"
    # Written by the registry too, for the days from a customer's becoming small to the notice.
    UNTIL_NOTICE = ("SSP-10", "SSP-11")
    APPROVABLE = ("SSP-1", "SSP-2", "SSP-3", "SSP-4", "SSP-5", "REG-9", "WDR-1")

    nmi = code("NMI", 10, help_text="For an SSP rule, the secondary settlement point.")
    rule = code("rule", 6, choices=choices([*APPROVABLE, PRIOR, *UNTIL_NOTICE]))
    reason = models.CharField(max_length=500)

    class Meta:
        constraints = history_constraints("exemption", "nmi", "rule")
        indexes = history_indexes("exemption", "nmi")


class Consent(Dated):
    """A small customer's consent to someone's reading its meter remotely (NER 7.15.4(b)(3)(ii))."""

    KEY = ("nmi", "participant_id")

    nmi = code("NMI", 10)
    participant_id = code("participant ID", 10)
    reference = models.CharField(max_length=200, help_text="Where the consent is recorded.")

    class Meta:
        constraints = history_constraints("consent", "nmi", "participant_id")
        indexes = history_indexes("consent", "nmi")


class DirectBilling(Dated):
    """A customer and its FRMP have agreed that the network bills the customer (NER 6.20.1(c))."""

    KEY = ("nmi", "participant_id")
    PARTIES = ("participant_id",)

    nmi = code("NMI", 10)
    participant_id = code("FRMP", 10, help_text="The agreement counts only while it is the FRMP.")
    reference = text("reference", 200, help_text="Where the agreement is recorded.")

    class Meta:
        verbose_name = "direct billing agreement"
        constraints = history_constraints("directbilling", "nmi", "participant_id")
        indexes = history_indexes("directbilling", "nmi")


class Finding(models.Model):
    """Something amiss that refuses nothing. It is open until a check no longer finds it."""

    nmi = code("NMI", 10)
    key = code("key", 8)
    # The meter, role or suffix concerned, if the NMI can have several such findings.
    subject = code("subject", 20, blank=True)
    clause = models.CharField(max_length=60)
    detail = models.TextField()
    from_meter_data = models.BooleanField()
    raised_date = models.DateField()
    cleared_date = models.DateField(null=True, blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                name="one_open_finding",
                fields=["key", "nmi", "subject"],
                condition=Q(cleared_date=None),
            )
        ]
        indexes = [models.Index(name="finding_nmi", fields=["nmi"])]

    def __str__(self) -> str:
        return f"{self.key} at {self.nmi}"


class Notice(models.Model):
    """Tells a participant of a change that it did not ask for. Its ID is given at commit."""

    participant_id = code("participant ID", 10)
    nmi = code("NMI", 10, blank=True)
    message = models.TextField()
    recorded_at = models.DateTimeField()

    class Meta:
        indexes = [
            models.Index(name="notice_participant", fields=["participant_id", "id"]),
            # A preview, and a form that has been saved, say whom their write told.
            models.Index(name="notice_recorded", fields=["recorded_at"]),
        ]

    def __str__(self) -> str:
        return f"Notice {self.pk}"


class Grant(models.Model):
    """A view of the days on which a participant may see an NMI. See `registry.access`."""

    pk = models.CompositePrimaryKey("participant_id", "nmi", "role", "from_date")
    participant_id = code("participant ID", 10)
    nmi = code("NMI", 10)
    role = code("role", 5)
    from_date = models.DateField()
    to_date = models.DateField()

    class Meta:
        managed = False
        default_permissions = ()


class GrantHistory(models.Model):
    """A view of every grant that there has been, with the time during which it stood."""

    pk = models.CompositePrimaryKey("participant_id", "nmi", "from_date", "recorded_at")
    participant_id = code("participant ID", 10)
    nmi = code("NMI", 10)
    # Where the role is held: at this NMI, or at the one above it.
    role_nmi = code("role's NMI", 10)
    from_date = models.DateField()
    to_date = models.DateField()
    recorded_at = models.DateTimeField()
    superseded_at = models.DateTimeField(null=True)

    class Meta:
        managed = False
        default_permissions = ()
