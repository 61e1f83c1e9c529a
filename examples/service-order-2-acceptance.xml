<?xml version="1.0" encoding="UTF-8"?>
<ase:aseXML xmlns:ase="urn:aseXML:r38" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
  <Header>
    <From>WIRESCO</From>
    <To>RETAILA</To>
    <MessageID>WIRESCO-MSG-1</MessageID>
    <MessageDate>2026-11-05T09:00:00+10:00</MessageDate>
    <TransactionGroup>SORD</TransactionGroup>
    <Priority>Medium</Priority>
    <Market>NEM</Market>
  </Header>
  <Acknowledgements>
    <TransactionAcknowledgement initiatingTransactionID="RETAILA-TX-1" receiptID="WIRESCO-R-1" receiptDate="2026-11-05T09:00:00+10:00" status="Accept"/>
  </Acknowledgements>
</ase:aseXML>
