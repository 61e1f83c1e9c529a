<?xml version="1.0" encoding="UTF-8"?>
<ase:aseXML xmlns:ase="urn:aseXML:r38" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
  <Header>
    <From>RETAILA</From>
    <To>WIRESCO</To>
    <MessageID>RETAILA-MSG-1</MessageID>
    <MessageDate>2026-11-05T09:00:00+10:00</MessageDate>
    <TransactionGroup>SORD</TransactionGroup>
    <Priority>Medium</Priority>
    <Market>NEM</Market>
  </Header>
  <Transactions>
    <Transaction transactionID="RETAILA-TX-1" transactionDate="2026-11-05T09:00:00+10:00">
      <ServiceOrderRequest actionType="New">
        <ServiceOrder>
          <NMI checksum="0">4103000004</NMI>
          <ServiceOrderType xsi:type="ase:ElectricityServiceOrderType">
            <WorkType workSubType="Move-in">Re-energisation</WorkType>
          </ServiceOrderType>
          <ServiceOrderNumber>SO-1001</ServiceOrderNumber>
        </ServiceOrder>
        <AppointmentDetail>
          <ScheduledDate>2026-11-09</ScheduledDate>
        </AppointmentDetail>
        <NotifiedParties>
          <NotifiedPartyID>METERMC</NotifiedPartyID>
        </NotifiedParties>
      </ServiceOrderRequest>
    </Transaction>
  </Transactions>
</ase:aseXML>
