"""An administrator brings in a retailer, as far as a key that works."""

from tests.browser.person import is_usable, pick, press, shows
from tests.support.pages import PASSWORD


def test_bring_in_a_retailer_and_use_its_first_key(visit):
    page = visit()
    page.goto("/")
    press(page, "Open the admin", "link")

    def type_in(answers):
        for label, text in answers.items():
            page.get_by_label(label, exact=True).fill(text)

    type_in({"Username": "admin", "Password": PASSWORD})
    press(page, "Log in")
    press(page, "Bring in a participant", "link")
    type_in({"Name": "Banksia Power", "Participant ID": "Banksia"})
    pick(page, "It applies to be", "Retailer")
    press(page, "Record the application")
    type_in({"Reason": "Its application is complete"})
    press(page, "Record the decision")

    press(page, "Back to BANKSIA", "link")
    shows(page, "Next step: credit support")
    press(page, "Continue", "link")
    type_in({"Credit support ($)": "50000", "Prudential margin ($)": "5000"})
    press(page, "Save the credit support")
    press(page, "Save the gateway")
    type_in({"Username": "banksia", "Password": PASSWORD, "Password confirmation": PASSWORD})
    press(page, "Add the login")
    type_in({"Name of the key": "Production"})
    with page.expect_navigation():
        page.get_by_role("button", name="Issue a key").dblclick()

    key = page.locator(".secret").inner_text().strip()
    answer = page.request.get("/api/v1/participants/BANKSIA/", headers={"x-eHub-APIKey": key})
    assert answer.status == 200 and "Banksia Power" in answer.text()
    press(page, "Back to BANKSIA", "link")
    shows(page, "Production")
    assert key not in page.content() and "None recorded" not in page.content()
    is_usable(page)
