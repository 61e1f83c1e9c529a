"""The thresholds of plausibility. All are assumed, and the manual's meter-data.md lists them.

They are wide on purpose. They are to catch a wrong unit, multiplier or NMI, and never a busy day.
"""

# Readings are held in thousandths of a Wh.
PER_KWH = 10**6

# The most that a connection can carry, in kW.
ANY_POINT_KW = 10_000_000
SMALL_KW = 400
# By meter type. Each is over 20 times the mean at the type's volume limit (NER table S7.4.3.1).
KW_BY_METER_TYPE = {
    "2": 2_500_000,
    "3": 250_000,
    **dict.fromkeys(("4", "8A", "8B", "9"), 5_000),
    **dict.fromkeys(("4A", "5", "6"), 400),
}
# A generator may run for a few hours a year, so its meter's type says nothing of its power.
LIMITED_BY_METER = ("SMALL", "LARGE")
# An accumulation reading shows only the mean, which may be up to this part of the limit.
MEAN_TO_PEAK = 10

# A day may have this many times the energy of the stream's highest earlier day.
HISTORY_FACTOR = 20
# A day with no more than this is not held against its history.
HISTORY_FLOOR = 250 * PER_KWH
# The latest week is left out, so that the first day of a fault does not excuse the rest.
HISTORY_DAYS_BEFORE = range(7, 35)
# A stream is judged once it has so many earlier days.
HISTORY_MIN_DAYS = 7
ACCUMULATION_HISTORY_DAYS = 400
# Generators and flows between areas stop and start, and so does a large site's export.
JUDGED_BY_HISTORY = ("SMALL", "LARGE", "NCONUML", "DWHOLSAL", "WHOLESAL", "BULK")
EXPORT_JUDGED_BY_HISTORY = ("SMALL",)

# A point behind a premises may read this many times the energy that can account for it.
CONSUMED_FACTOR = 10
# More, since a premises with solar panels and a battery may use nearly all that it makes.
SENT_OUT_FACTOR = 50
EXPORT_JUDGED_BY_PREMISES = ("SMALL", "LARGE")

CONSUMED_LETTERS, SENT_OUT_LETTERS = ("D", "E"), ("A", "B")
