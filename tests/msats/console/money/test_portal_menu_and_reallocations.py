from lxml import html

from msats.billing.models import Reallocation
from tests.msats.console.money.reading import answer, rows
from tests.support.pages import portal_user, words

PAGE = "/portal/reallocations/"
REQUEST = {
    "do": "Request",
    "other": "FLEXCO",
    "side": "debit",
    "kind": "DOLLARS",
    "quantity": 2,
    "from_date": "2026-11-22",
    "to_date": "2026-11-23",
    "from_period": 13,
    "to_period": 24,
}


def test_the_menu_has_what_each_kind_of_participant_uses(market):
    def menu(user, address):
        return html.fromstring(user.get(address).text).xpath("//nav/a/text()")

    sections = ["Home", "Registry", "Money", "Hub"]
    own = ["Statements", "Account", "Reallocations", "Network billing", "Residue", "Reliability"]
    assert menu(portal_user("RETAILA"), "/portal/prudentials/RETAILA/") == sections + own
    network = ["Statements", "Account", "Network billing", "Residue"]
    assert menu(portal_user("WIRESCO"), "/portal/statements/") == sections + network
    provider = portal_user("METERMDP")
    assert menu(provider, "/portal/keys/") == [
        *("Home", "Registry", "Hub"),
        *("Messages", "Service orders", "Keys"),
    ]
    assert provider.get("/portal/residue/").status_code == 200


def test_a_reallocation_is_picked_requested_once_and_ended_by_both(market):
    user, other = portal_user("RETAILA"), portal_user("FLEXCO")
    picker = html.fromstring(user.get(PAGE).text).xpath("//select[@name='other']/option/text()")
    assert "Flexible Trader (FLEXCO)" in picker and not any("METERMDP" in each for each in picker)
    faulty = user.post(PAGE, REQUEST | {"kind": "ENERGY", "quantity": 0, "to_period": 12})
    marked = html.fromstring(faulty.text).xpath("//div[p[@class='fault']]/*/@name")
    assert marked == ["quantity", "region", "to_period"]

    user.post(PAGE, REQUEST)
    assert "requested this already, as R1" in words(user.post(PAGE, REQUEST))
    row = Reallocation.objects.get()
    assert (row.credit_party, row.debit_party) == ("FLEXCO", "RETAILA")
    waiting = other.get(PAGE)
    assert answer(waiting) == "1 reallocation is waiting for your answer."
    assert "you are credited by Retailer A (RETAILA)" in rows(waiting)[0]
    assert rows(waiting)[0].endswith("01:00 to 02:00. Waiting for you Confirm Decline")

    def press(who, button):
        return rows(who.post(PAGE, {"do": button, "reference": "R1"}, follow=True))[0]

    assert press(other, "Confirm").endswith("Registered Ask to end it")
    assert press(user, "Ask to end it").endswith("You ask to end it")
    assert press(other, "Agree to end it").endswith("Ended")
