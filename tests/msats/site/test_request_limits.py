"""A request over one of Django's limits is told which, in the form that its caller reads."""

from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from tests.support.gateways import checked, explanations

MANY = "&".join(f"a{number}=1" for number in range(1001))


def test_the_api_refuses_in_json(api):
    large = api("RETAILC", "change-requests/", "post", nmi="x" * 3_000_000)
    assert (large.status_code, "2,621,440 bytes" in large.json()["detail"]) == (413, True)
    many = api("RETAILC", f"change-requests/?{MANY}")
    assert (many.status_code, "1,000 parameters" in many.json()["detail"]) == (400, True)


def test_the_hub_refuses_with_an_event(peer):
    response = peer("RETAILA").ask("GET", "queues", MANY)
    assert response.status_code == 400
    assert "1,000 parameters" in "".join(explanations(checked(response.content)))


def test_a_page_says_which_limit_a_form_is_over(admin_user):
    browser = Client(enforce_csrf_checks=True)
    browser.force_login(admin_user)
    browser.cookies["csrftoken"] = "a" * 32
    files = [SimpleUploadedFile(f"{number}.csv", b"a") for number in range(101)]
    response = browser.post("/admin/market/upload/", {"chosen": files})
    assert (response.status_code, "at most 100 files" in response.text) == (413, True)
    response = browser.post("/admin/market/upload/", {"batch": "x" * 3_000_000})
    assert (response.status_code, "2,621,440 bytes" in response.text) == (413, True)
    response = browser.get(f"/admin/b2b/message/?{MANY}")
    assert (response.status_code, "1,000 parameters" in response.text) == (400, True)
