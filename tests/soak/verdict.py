"""Compares what the senders were told with what the market holds. It shares no code with us."""

from collections import Counter

from lxml import etree

from tests.soak.traffic import IS_PUSHED_TO


def faults(market, acknowledged, pushed):
    responses, deliveries = Counter(), Counter()
    for recipient, body in market.sql(
        "SELECT q.recipient, body FROM b2b_queueitem q JOIN b2b_message m ON m.id = q.message_id"
    ):
        for each in etree.fromstring(body).iterfind("Transactions/Transaction"):
            deliveries[recipient, each.get("transactionID"), bytes(body)] += 1
            # A completed transfer brings a report too, which is not its response.
            if each[0].tag.endswith("Response") and each[0].tag != "ReportResponse":
                responses[recipient, each.get("initiatingTransactionID")] += 1
    # A request that was accepted, and later cancelled or rejected, has a response for each.
    responses.subtract(
        market.sql(
            "SELECT t.sender, t.transaction_id FROM cats_changerequest r"
            " JOIN b2b_inboundtransaction t ON t.id = r.transaction_id"
            " JOIN cats_statuschange s ON s.request_id = r.id AND s.status = 'REQ'"
            " WHERE r.status IN ('CAN', 'REJ')"
        )
    )
    joined = "JOIN b2b_inboundtransaction t ON t.id = e.transaction_id"
    effects = Counter(
        name
        for (name,) in market.sql(
            f"SELECT t.transaction_id FROM cats_changerequest e {joined} UNION ALL"
            " SELECT t.transaction_id FROM mdm_intervalday d"
            f" JOIN mdm_delivery e ON e.id = d.delivery_id {joined} UNION ALL"
            " SELECT request_transaction_id FROM b2b_serviceorder"
        )
    )
    for sent in acknowledged:
        if sent.group == "SORD":
            counts = {"deliveries": deliveries[sent.recipient, sent.id, sent.body.encode()]}
        else:
            counts = {"responses": responses[sent.sender, sent.id]}
        if sent.group != "NMID":
            counts["effects"] = effects[sent.id]
        # A push may come twice, as the docs warn.
        if sent.recipient == IS_PUSHED_TO:
            counts["pushes"] = int(sent.body.encode() in pushed)
        for what, count in counts.items():
            if count != 1:
                yield f"{'Twice' if count else 'Lost'}: {sent.group} {sent.id} has {count} {what}"

    for request, status in market.sql(
        "SELECT request_id, status FROM cats_statuschange GROUP BY 1, 2 HAVING count(*) > 1"
    ):
        yield f"Twice: request {request} became {status}"
    for day, name, error in market.sql(
        "SELECT day, name, error FROM registry_nightjob WHERE state <> 'done' OR error <> ''"
    ):
        yield f"The night's job of {name} for {day} did not succeed: {error}"
    (_, first), *others = market.sql(
        "SELECT r.id, array_agg(participant_id || energy_amount ORDER BY participant_id)"
        " FROM settlement_run r LEFT JOIN settlement_total t ON t.run_id = r.id"
        " WHERE type = 'trial' GROUP BY 1 ORDER BY 1"
    )
    if None in first:
        yield "The undisturbed run has no results"
    for run, totals in others:
        if totals != first:
            yield f"Run {run} gave {totals}, where an undisturbed run gave {first}"
