<?xml version="1.0" encoding="UTF-8"?>
<ase:aseXML xmlns:ase="urn:aseXML:r38" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
  <Header>
    <From>WIRESCO</From>
    <To>RETAILA</To>
    <MessageID>WIRESCO-MSG-2</MessageID>
    <MessageDate>2026-11-05T09:00:00+10:00</MessageDate>
    <TransactionGroup>SORD</TransactionGroup>
    <Priority>Medium</Priority>
    <Market>NEM</Market>
  </Header>
  <Transactions>
    <Transaction transactionID="WIRESCO-TX-2" transactionDate="2026-11-05T09:00:00+10:00" initiatingTransactionID="RETAILA-TX-1">
      <ServiceOrderResponse responseType="Closure">
        <ServiceOrder>
          <NMI checksum="0">4103000004</NMI>
          <ServiceOrderType xsi:type="ase:ElectricityServiceOrderType">
            <WorkType workSubType="Move-in">Re-energisation</WorkType>
          </ServiceOrderType>
          <ServiceOrderNumber>SO-1001</ServiceOrderNumber>
        </ServiceOrder>
        <NotificationData xsi:type="ase:ElectricityServiceOrderNotificationData">
          <ServiceOrderStatus>Completed</ServiceOrderStatus>
          <ActualDateTime>2026-11-09T10:00:00+10:00</ActualDateTime>
          <Product>
            <Code>No Charge</Code>
          </Product>
        </NotificationData>
      </ServiceOrderResponse>
    </Transaction>
  </Transactions>
</ase:aseXML>
