<?xml version="1.0" encoding="UTF-8"?>
<ase:aseXML xmlns:ase="urn:aseXML:r38" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
  <Header>
    <From>RETAILC</From>
    <To>NEMMCO</To>
    <MessageID>RETAILC-MSG-2</MessageID>
    <MessageDate>2026-11-05T09:00:00+10:00</MessageDate>
    <TransactionGroup>CATS</TransactionGroup>
    <Priority>Medium</Priority>
    <Market>NEM</Market>
  </Header>
  <Transactions>
    <Transaction transactionID="RETAILC-TX-2" transactionDate="2026-11-05T09:00:00+10:00">
      <CATSChangeRequest version="r29">
        <ChangeReasonCode>1000</ChangeReasonCode>
        <ProposedDate>2026-10-01</ProposedDate>
        <MeterReadTypeCode>RR</MeterReadTypeCode>
        <NMIStandingData xsi:type="ase:ElectricityStandingData">
          <NMI checksum="0">4103000004</NMI>
          <RoleAssignments>
            <RoleAssignment>
              <Party>RETAILC</Party>
              <Role>FRMP</Role>
            </RoleAssignment>
            <RoleAssignment>
              <Party>METERMP</Party>
              <Role>RP</Role>
            </RoleAssignment>
          </RoleAssignments>
        </NMIStandingData>
      </CATSChangeRequest>
    </Transaction>
  </Transactions>
</ase:aseXML>
