"""A gateway's own copy of its roles, by the recipe in announcements.md. It reads only XML."""

from datetime import date, timedelta


def _day(element, name):
    return date.fromisoformat(element.findtext(name)[:10])


class RoleCopy:
    def __init__(self, participant, first, last):
        """It keeps the days from `first` to `last`."""
        self.participant = participant
        self._days = [first + timedelta(n) for n in range((last - first).days + 1)]
        # Each is an NMI, a role as aseXML spells it, and a day.
        self.held = set()

    def _covered(self, nmi, element):
        first, last = _day(element, "FromDate"), _day(element, "ToDate")
        return {(nmi, element.findtext("Role"), day) for day in self._days if first <= day <= last}

    def read(self, payload):
        if payload.tag == "ReportResponse":
            # The first reports are of a class of NMIs, so name none and replace nothing.
            nmi = payload.findtext("ReportParameters/NMI")
            self.held = {each for each in self.held if each[0] != nmi}
            for row in payload.iterfind(".//*[@tableName='ElectricityNMIRoles']/Row"):
                if row.findtext("Party") == self.participant:
                    self.held |= self._covered(row.findtext("NMI"), row)
        elif payload.findtext("ChangeRequest/ChangeStatusCode") == "COM":
            for assignment in payload.iterfind(".//RoleAssignment[FromDate]"):
                self.held -= self._covered(payload.findtext(".//NMI"), assignment)
