<?xml version="1.0" encoding="UTF-8"?>
<ase:aseXML xmlns:ase="urn:aseXML:r38" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
  <Header>
    <From>RETAILA</From>
    <To>WIRESCO</To>
    <MessageID>RETAILA-MSG-2</MessageID>
    <MessageDate>2026-11-05T09:00:00+10:00</MessageDate>
    <TransactionGroup>SITE</TransactionGroup>
    <Priority>Medium</Priority>
    <Market>NEM</Market>
  </Header>
  <Transactions>
    <Transaction transactionID="RETAILA-TX-2" transactionDate="2026-11-05T09:00:00+10:00">
      <SiteAccessRequest>
        <NMI checksum="0">4103000004</NMI>
        <Reason>No Access details on file for NMI</Reason>
      </SiteAccessRequest>
    </Transaction>
  </Transactions>
</ase:aseXML>
