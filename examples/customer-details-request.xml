<?xml version="1.0" encoding="UTF-8"?>
<ase:aseXML xmlns:ase="urn:aseXML:r38" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
  <Header>
    <From>WIRESCO</From>
    <To>RETAILA</To>
    <MessageID>WIRESCO-MSG-3</MessageID>
    <MessageDate>2026-11-05T09:00:00+10:00</MessageDate>
    <TransactionGroup>CUST</TransactionGroup>
    <Priority>Medium</Priority>
    <Market>NEM</Market>
  </Header>
  <Transactions>
    <Transaction transactionID="WIRESCO-TX-3" transactionDate="2026-11-05T09:00:00+10:00">
      <CustomerDetailsRequest>
        <NMI checksum="0">4103000004</NMI>
        <Reason>Returned Mail</Reason>
      </CustomerDetailsRequest>
    </Transaction>
  </Transactions>
</ase:aseXML>
