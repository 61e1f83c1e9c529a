from registry.models.history import Change, Clock, Dated, Recorded
from registry.models.standing import Datastream, LossFactor, Meter, Nmi, Node, Participant, Role

__all__ = [
    "Change",
    "Clock",
    "Datastream",
    "Dated",
    "LossFactor",
    "Meter",
    "Nmi",
    "Node",
    "Participant",
    "Recorded",
    "Role",
]
