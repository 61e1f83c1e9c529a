<?xml version="1.0" encoding="UTF-8"?>
<ase:aseXML xmlns:ase="urn:aseXML:r38" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
  <Header>
    <From>NEWCO</From>
    <To>NEMMCO</To>
    <MessageID>NEWCO-MSG-1</MessageID>
    <MessageDate>2026-11-17T09:00:00+10:00</MessageDate>
    <TransactionGroup>CATS</TransactionGroup>
    <Priority>Medium</Priority>
    <Market>NEM</Market>
  </Header>
  <Transactions>
    <Transaction transactionID="NEWCO-TX-1" transactionDate="2026-11-17T09:00:00+10:00">
      <CATSChangeRequest version="r29">
        <ChangeReasonCode>1000</ChangeReasonCode>
        <ProposedDate>2026-11-18</ProposedDate>
        <MeterReadTypeCode>RR</MeterReadTypeCode>
        <NMIStandingData xsi:type="ase:ElectricityStandingData">
          <NMI checksum="2">4103900003</NMI>
          <RoleAssignments>
            <RoleAssignment>
              <Party>NEWCO</Party>
              <Role>FRMP</Role>
            </RoleAssignment>
          </RoleAssignments>
        </NMIStandingData>
      </CATSChangeRequest>
    </Transaction>
  </Transactions>
</ase:aseXML>
