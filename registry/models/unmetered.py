"""The load, on/off and inventory tables from which unmetered load is calculated (MPA 12.3)."""

from django.db import models

from registry.core.history import Dated
from registry.models.fields import code, text
from registry.models.guards import history_constraints, history_indexes


class Device(Dated):
    KEY = ("device",)

    device = code("device", 20)
    watts = models.DecimalField(max_digits=10, decimal_places=3)
    description = text("description", 200)

    class Meta:
        constraints = history_constraints("device", "device")
        indexes = history_indexes("device", "device")


class Schedule(Dated):
    KEY = ("schedule",)
    # It needs no row.
    ALWAYS = "ALWAYS"

    schedule = code("schedule", 20)
    on_time = code("on at", 8, help_text="In UTC+10, such as 18:30.")
    off_time = code("off at", 8, help_text="An earlier time than that is in the morning.")

    class Meta:
        constraints = history_constraints("schedule", "schedule")
        indexes = history_indexes("schedule", "schedule")


class Inventory(Dated):
    KEY = ("nmi", "device", "schedule")

    nmi = code("NMI", 10)
    device = code("device", 20)
    schedule = code("schedule", 20, help_text="Or ALWAYS.")
    count = models.DecimalField(max_digits=9, decimal_places=2)

    class Meta:
        verbose_name_plural = "inventories"
        constraints = history_constraints("inventory", "nmi", "device", "schedule")
        indexes = history_indexes("inventory", "nmi device schedule")
