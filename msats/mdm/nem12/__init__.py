"""The one reader of NEM12, NEM13 and the older MDM form. It streams, and needs no Django.

Start with `reader`. `records` has what it gives.
"""

from msats.mdm.nem12.reader import embedded_in, looks_like_meter_data, read, recipient_of
from msats.mdm.nem12.records import Batch, Day, Stream

__all__ = ["Batch", "Day", "Stream", "embedded_in", "looks_like_meter_data", "read", "recipient_of"]
