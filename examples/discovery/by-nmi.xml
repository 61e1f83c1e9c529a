<?xml version="1.0" encoding="UTF-8"?>
<ase:aseXML xmlns:ase="urn:aseXML:r38">
  <Header>
    <From>RETAILC</From>
    <To>NEMMCO</To>
    <MessageID>RETAILC-MSG-NMI</MessageID>
    <MessageDate>2026-11-05T09:00:00+10:00</MessageDate>
    <TransactionGroup>NMID</TransactionGroup>
    <Priority>Medium</Priority>
    <Market>NEM</Market>
  </Header>
  <Transactions>
    <Transaction transactionID="RETAILC-TX-NMI" transactionDate="2026-11-05T09:00:00+10:00">
      <NMIStandingDataRequest>
        <NMI checksum="0">4103000004</NMI>
      </NMIStandingDataRequest>
    </Transaction>
  </Transactions>
</ase:aseXML>
