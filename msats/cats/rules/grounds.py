"""What each objection code means."""

GROUNDS = {
    "BADDATA": "The standing data in the request is wrong",
    "BADMETER": "The metering does not suit this connection point",
    "BADPARTY": "A provider that the request names is the wrong one",
    "BLOCK": "The market operator has blocked it",
    "CONTRACT": "A contract with the customer takes precedence",
    "DATEBAD": "The date does not match a meter reading",
    "DECLINED": "The party named does not want the role",
    "NOACC": "The meter cannot be reached to be read",
    "NOTAPRD": "A party named is not approved to work in this network's area",
    "NOTAWARE": "The current retailer has not been told of any error to correct",
    "NOTRANS": "There was no earlier transfer for this to correct",
    "NOTRESP": "The party named is not responsible for this NMI in that role",
    "RETRO": "The current retailer does not agree to a back-dated transfer",
}
