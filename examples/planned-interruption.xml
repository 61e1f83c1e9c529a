<?xml version="1.0" encoding="UTF-8"?>
<ase:aseXML xmlns:ase="urn:aseXML:r38" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
  <Header>
    <From>METERMC</From>
    <To>WIRESCO</To>
    <MessageID>METERMC-MSG-1</MessageID>
    <MessageDate>2026-11-05T09:00:00+10:00</MessageDate>
    <TransactionGroup>OWNX</TransactionGroup>
    <Priority>Medium</Priority>
    <Market>NEM</Market>
  </Header>
  <Transactions>
    <Transaction transactionID="METERMC-TX-1" transactionDate="2026-11-05T09:00:00+10:00">
      <PlannedInterruptionNotification>
        <NMI checksum="0">4103000004</NMI>
        <StartDate>2026-11-19</StartDate>
        <StartTime>09:00:00</StartTime>
        <Duration>01:00</Duration>
        <ReasonForInter>Meter Test</ReasonForInter>
      </PlannedInterruptionNotification>
    </Transaction>
  </Transactions>
</ase:aseXML>
