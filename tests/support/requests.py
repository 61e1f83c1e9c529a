"""CATS and NMID transactions, written out as a participant's own software would."""

from tests.support.messages import change_request, checksum


def tags(**values):
    return "".join(f"<{name}>{text}</{name}>" for name, text in values.items() if text is not None)


def request(code, nmi, on, *, master="", roles=None, streams="", meters="", **head):
    assignments = "".join(
        tags(RoleAssignment=tags(Party=party, Role=role)) for role, party in (roles or {}).items()
    )
    data = tags(
        MasterData=master or None,
        RoleAssignments=assignments or None,
        DataStreams=streams or None,
        MeterRegister=meters or None,
    )
    return change_request(code, nmi, tags(ProposedDate=on, **head), data)


def address(number=12, street="EXAMPLE", locality="SAMPLEVILLE"):
    parts = tags(House=tags(HouseNumber=number), Street=tags(StreetName=street, StreetType="ST"))
    place = {"SuburbOrPlaceOrLocality": locality, "StateOrTerritory": "NSW", "PostCode": "2000"}
    return tags(Address=tags(StructuredAddress=parts, **place))


def new_point(kind="LARGE", status="A", above=None):
    codes = tags(
        JurisdictionCode="NSW",
        NMIClassificationCode=kind,
        TransmissionNodeIdentifier="NAAA",
        DistributionLossFactorCode="LV01",
        ChildEmbeddedNetworkIdentifier=above,
    )
    return codes + address() + tags(Status=status)


def register(tariff="T1", **more):
    one = tags(RegisterID="1", NetworkTariffCode=tariff, **more)
    return tags(RegisterConfiguration=tags(Register=one))


def new_meter(serial="NEW1", kind="COMMS4"):
    details = tags(SerialNumber=serial, InstallationTypeCode=kind, Status="C")
    return tags(Meter=details + register(Multiplier="1", ConsumptionType="Actual", Status="C"))


def meter(serial, inside="", **values):
    return tags(Meter=tags(SerialNumber=serial, **values) + inside)


def new_stream(suffix="E2"):
    return stream(
        suffix, ProfileName="NOPROF", AveragedDailyLoad=20, DataStreamType="Interval", Status="A"
    )


def stream(suffix, **values):
    return tags(DataStream=tags(Suffix=suffix, **values))


def withdrawal(request_id):
    return tags(CATSChangeWithdrawal=tags(RequestID=request_id))


def objection(request_id, role, ground):
    return tags(
        CATSObjectionRequest=tags(InitiatingRequestID=request_id, Role=role, ObjectionCode=ground)
    )


def objection_withdrawal(objection_id, request_id, role="MDP", ground="BADDATA"):
    fields = {"InitiatingRequestID": request_id, "Role": role, "ObjectionCode": ground}
    return tags(CATSObjectionWithdrawal=tags(ObjectionID=objection_id, **fields))


def report(kind, name, inside=""):
    parameters = f'<ReportParameters xsi:type="ase:{kind}">{tags(ReportName=name)}{inside}'
    return tags(ReportRequest=f"{parameters}</ReportParameters>")


def master_report(who, as_at, *, rows=None, after=0, **scope):
    period = {"FromDate": "2020-01-01", "ToDate": "2030-01-01", "AsAtDate": as_at}
    inside = tags(MaximumRows=rows, **period, LastSequenceNumber=after, **scope)
    inside += tags(Participant=who, Role="FRMP", ReportType="Detailed")
    return report("CATSMasterReportParameters", "Master", inside)


def standing_data_request(nmi, **more):
    named = f'<NMI checksum="{checksum(nmi)}">{nmi}</NMI>'
    return tags(NMIStandingDataRequest=named + tags(**more))
