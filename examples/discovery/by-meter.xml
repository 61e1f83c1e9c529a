<?xml version="1.0" encoding="UTF-8"?>
<ase:aseXML xmlns:ase="urn:aseXML:r38">
  <Header>
    <From>RETAILC</From>
    <To>NEMMCO</To>
    <MessageID>RETAILC-MSG-METER</MessageID>
    <MessageDate>2026-11-05T09:00:00+10:00</MessageDate>
    <TransactionGroup>NMID</TransactionGroup>
    <Priority>Medium</Priority>
    <Market>NEM</Market>
  </Header>
  <Transactions>
    <Transaction transactionID="RETAILC-TX-METER" transactionDate="2026-11-05T09:00:00+10:00">
      <NMIDiscoveryRequest>
        <JurisdictionCode>NSW</JurisdictionCode>
        <MeterSerialNumber>M0000004</MeterSerialNumber>
      </NMIDiscoveryRequest>
    </Transaction>
  </Transactions>
</ase:aseXML>
