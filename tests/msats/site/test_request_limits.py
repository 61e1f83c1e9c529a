"""A request over one of Django's limits is told which, in the form that its caller reads."""

import io
import logging

from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from b2b.models import Message
from msats.site.logs import Formatter
from tests.support import messages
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


def test_under_another_wsgi_server_a_body_that_is_cut_short_is_refused(gateway, client):
    body = messages.message("RETAILC", messages.transfer()).encode()
    headers = {"x-eHub-APIKey": gateway("RETAILC").key, "messageContextID": "catsm_retailc_1"}
    cut = {"CONTENT_LENGTH": str(len(body) + 1), "wsgi.input": io.BytesIO(body)}
    response = client.generic("POST", "/ws/B2BMessagingPull/1.0/messages", headers=headers, **cut)
    assert (response.status_code, Message.objects.count()) == (400, 0)
    assert "broke off" in explanations(checked(response.content))


def test_the_log_takes_a_path_of_a_million_colons():
    record = logging.makeLogRecord({"name": "a", "msg": f"a://{':' * 10**6} b://me:secret@c"})
    assert Formatter(as_json=False, quote_errors=False).format(record).endswith("b://[hidden]@c")
