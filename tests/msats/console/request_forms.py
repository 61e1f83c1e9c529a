"""Fills in the portal's request forms, and sends them as a browser would."""

from lxml import html

from tests.support.messages import checksum


def open_form(client, code, nmi):
    return client.get("/portal/requests/new/", {"code": code, "nmi": f"{nmi}{checksum(nmi)}"})


def form_of(page):
    (form,) = html.fromstring(page.text).xpath("//main//form[@method='post']")
    return form


def press(page, button, **typed):
    """Only a field that the page has can be typed in, and only a listed choice picked."""
    form = form_of(page)
    assert form.xpath("//button[@value=$text]", text=button), button
    for name, value in typed.items():
        form.fields[name] = value
    sent = {"do": [button]}
    for name, value in form.form_values():
        sent.setdefault(name, []).append(value)
    return page.client.post(page.wsgi_request.get_full_path(), sent, follow=True)


def lodge(client, code, nmi, **typed):
    return press(press(open_form(client, code, nmi), "Review it", **typed), "Lodge it")


def errors(page):
    """By the name of the field that each stands at."""
    found = html.fromstring(page.text).xpath(
        "//div[contains(@class, 'field')][.//*[@role='alert']]"
    )
    return {
        each.xpath("string(.//@name)"): each.xpath("string(.//*[@role='alert'])") for each in found
    }
