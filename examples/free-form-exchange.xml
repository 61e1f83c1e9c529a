<?xml version="1.0" encoding="UTF-8"?>
<ase:aseXML xmlns:ase="urn:aseXML:r38" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
  <Header>
    <From>RETAILA</From>
    <To>METERMP</To>
    <MessageID>RETAILA-MSG-4</MessageID>
    <MessageDate>2026-11-05T09:00:00+10:00</MessageDate>
    <TransactionGroup>PTPE</TransactionGroup>
    <Priority>Medium</Priority>
    <Market>NEM</Market>
  </Header>
  <Transactions>
    <Transaction transactionID="RETAILA-TX-4" transactionDate="2026-11-05T09:00:00+10:00">
      <PTPDataExchange>
        <FreeFormData>The meter box is behind the side gate.</FreeFormData>
      </PTPDataExchange>
    </Transaction>
  </Transactions>
</ase:aseXML>
