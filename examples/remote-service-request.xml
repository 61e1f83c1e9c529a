<?xml version="1.0" encoding="UTF-8"?>
<ase:aseXML xmlns:ase="urn:aseXML:r38" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
  <Header>
    <From>RETAILA</From>
    <To>METERMC</To>
    <MessageID>RETAILA-MSG-3</MessageID>
    <MessageDate>2026-11-05T09:00:00+10:00</MessageDate>
    <TransactionGroup>MRSR</TransactionGroup>
    <Priority>Medium</Priority>
    <Market>NEM</Market>
  </Header>
  <Transactions>
    <Transaction transactionID="RETAILA-TX-3" transactionDate="2026-11-05T09:00:00+10:00">
      <RemoteServiceRequest>
        <RemoteServiceData>
          <RequestID>RS-1001</RequestID>
          <NMI checksum="0">4103000004</NMI>
          <ServiceType>Remote On-Demand Meter Read</ServiceType>
          <RequestCode>Latest</RequestCode>
          <ResponseFormat>CSV</ResponseFormat>
        </RemoteServiceData>
      </RemoteServiceRequest>
    </Transaction>
  </Transactions>
</ase:aseXML>
