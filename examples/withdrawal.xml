<?xml version="1.0" encoding="UTF-8"?>
<ase:aseXML xmlns:ase="urn:aseXML:r38">
  <Header>
    <From>RETAILC</From>
    <To>NEMMCO</To>
    <MessageID>RETAILC-MSG-WITHDRAWAL</MessageID>
    <MessageDate>2026-11-05T09:00:00+10:00</MessageDate>
    <TransactionGroup>CATS</TransactionGroup>
    <Priority>Medium</Priority>
    <Market>NEM</Market>
  </Header>
  <Transactions>
    <Transaction transactionID="RETAILC-TX-WITHDRAWAL" transactionDate="2026-11-05T09:00:00+10:00">
      <CATSChangeWithdrawal>
        <!-- From the response to your request. -->
        <RequestID>1</RequestID>
      </CATSChangeWithdrawal>
    </Transaction>
  </Transactions>
</ase:aseXML>
