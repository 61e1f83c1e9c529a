"""The one reader of NEM12 files. It streams, and needs no database."""

from msats.mdm.nem12.reader import embedded_in, looks_like_meter_data, read
from msats.mdm.nem12.records import Batch, Day, Stream

__all__ = ["Batch", "Day", "Stream", "embedded_in", "looks_like_meter_data", "read"]
