"""Which message a gateway's response acknowledges."""

from b2b.inbound import message_checks
from b2b.models import Message
from xsd import parsing


def acknowledges(answer: bytes, message: Message) -> bool:
    """Whether `answer` acknowledges this message or its transactions, and nothing else.

    Whether it is valid is for the receiver to say.
    """
    if message_checks.too_much_markup(answer):
        return False
    try:
        root = parsing.parse(answer)
    except parsing.NotWellFormed:
        return False
    message_ids = set(root.xpath("Acknowledgements/*/@initiatingMessageID"))
    transaction_ids = set(root.xpath("Acknowledgements/*/@initiatingTransactionID"))
    if not message_ids <= {message.message_id}:
        return False
    if not transaction_ids:
        return bool(message_ids)
    sent = parsing.parse(bytes(message.body))
    return transaction_ids <= set(sent.xpath("Transactions/Transaction/@transactionID"))
