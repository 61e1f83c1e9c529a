"""The codes that standing data may use. A list with no rows for a day checks nothing that day."""

from registry.core.history import Dated
from registry.models.fields import code, text
from registry.models.guards import history_constraints, history_indexes


class NetworkTariff(Dated):
    """Each network has a list of its own."""

    KEY = ("tariff_code", "participant_id")

    tariff_code = code("tariff code", 10)
    participant_id = code("participant ID", 10, help_text="The LNSP, or an embedded network's ENM.")
    description = text("description", 200)

    class Meta:
        constraints = history_constraints("networktariff", "tariff_code", "participant_id")
        indexes = history_indexes("networktariff", "tariff_code")


class ProfileName(Dated):
    KEY = ("profile_name",)

    profile_name = code("profile name", 10)
    description = text("description", 200)

    class Meta:
        constraints = history_constraints("profilename", "profile_name")
        indexes = history_indexes("profilename", "profile_name")


class EmbeddedNetwork(Dated):
    KEY = ("network_code",)

    network_code = code("embedded network code", 10)
    description = text("description", 200)

    class Meta:
        constraints = history_constraints("embeddednetwork", "network_code")
        indexes = history_indexes("embeddednetwork", "network_code")
