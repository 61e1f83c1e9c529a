"""The admin's forms for the change rules."""

from datetime import date

from lxml import html

from msats.cats.models import NotificationRule
from tests.support.pages import staff, words


def test_a_rule_has_empty_ends_and_statuses_to_tick(db, admin_client):
    rule = NotificationRule.objects.filter(statuses=["COM"]).earliest("pk")
    address = f"/admin/cats/notificationrule/{rule.pk}/change/"
    form = html.fromstring(admin_client.get(address).text).get_element_by_id(
        "notificationrule_form"
    )
    sent = dict(form.form_values())
    assert (sent.get("from_date", ""), sent.get("to_date", ""), sent["statuses"]) == ("", "", "COM")
    admin_client.post(address, sent | {"statuses": ["REQ", "COM"], "to_date": "2027-01-31"})
    rule.refresh_from_db()
    assert (rule.from_date, rule.to_date) == (date.min, date(2027, 1, 31))
    assert rule.statuses == ["REQ", "COM"]
    assert "In force to 2027-01-31" in words(staff("Auditor").get(address))
