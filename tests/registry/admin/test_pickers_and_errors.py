"""A form offers codes by their names, and shows a refusal at the field that it is about."""

from lxml import html

from registry.models import Meter, Nmi, Role
from tests.support.changes import NEW, apply, row
from tests.support.markets import FACTORY, SITE

POINT = {"nmi": NEW, "from_date": "2026-11-05", "jurisdiction": "NSW", "status": "A"}
POINT |= {"classification": "SMALL", "tni": "NAAA", "dlf_code": "LV01"}


def options(response, name):
    found = html.fromstring(response.text).xpath(f"//select[@name='{name}']//option[@value!='']")
    return {each.get("value"): each.text for each in found}


def errors(response):
    return {name: " ".join(each) for name, each in response.context["form"].errors.items()}


def test_each_picker_offers_what_fits_by_name(market, admin_client):
    apply(row("loss_factors", dlf_code="HV01", dlf="1.02", description="High <voltage>"))
    apply(row("profile_names", profile_name="NSLP", description="Net system"))
    page = admin_client.get("/admin/registry/nmi/add/")
    assert set(options(page, "role_FRMP")) == {"RETAILA", "RETAILB", "RETAILC", "FLEXCO", "GENCO"}
    assert options(page, "role_MDP") == {"METERMDP": "Metering Data Provider (METERMDP)"}
    assert options(page, "dlf_code")["HV01"] == "High <voltage> (HV01)"
    assert set(options(page, "tni")) == {"NAAA", "NBBB"}
    assert options(page, "classification")["SMALL"] == "Small customer (SMALL)"

    role = Role.objects.get(nmi=SITE, role="LNSP")
    page = admin_client.get(f"/admin/registry/role/{role.pk}/state/")
    assert set(options(page, "participant_id")) == {"WIRESCO", "GRIDCO"}
    page = admin_client.get("/admin/registry/datastream/add/")
    assert '<option value="NSLP">Net system</option>' in page.text
    page = admin_client.get("/admin/billing/posting/add/")
    assert "METERMP" not in options(page, "participant_id")
    assert "HV01" in options(admin_client.get("/admin/cats/bulkchange/add/"), "old")


def test_a_picker_keeps_a_stored_code_that_it_would_not_offer(market, admin_client):
    apply(row("meters", nmi=SITE, serial="M0000004", install_type="COMMS3", installed_by="GONE"))
    meter = Meter.objects.as_at(None).filter(nmi=SITE).latest("from_date")
    page = html.fromstring(admin_client.get(f"/admin/registry/meter/{meter.pk}/state/").text)
    assert page.xpath("//select[@name='installed_by']/option[@selected]/@value") == ["GONE"]


def test_a_refusal_is_at_its_field_with_its_key_and_clause(market, admin_client):
    typed = POINT | {"dlf_code": "NONE", "role_MC": "RETAILA", "street_type": "XX"}
    page = admin_client.post("/admin/registry/nmi/add/", typed)
    found = errors(page)
    assert "__all__" not in found
    for name, said in {
        "role_FRMP": "REG-1 (NER 2.1A.3, 3.15.3): there is no FRMP",
        "role_MC": "REG-2 (NER 2.1B, 7.4): the MC, RETAILA, is not registered",
        "role_MDP": "REG-5 (NER 7.3.2): there is no MDP",
        "dlf_code": "REG-7 (NER 3.6.2, 3.6.3): DLF code NONE does not exist",
        "street_type": "REG-18",
    }.items():
        assert said in found[name]
    # The folded part of the form that has an error is opened.
    assert html.fromstring(page.text).xpath("//details[@open]//*[@id='id_street_type_error']")


def test_other_refusals_find_their_fields_and_the_rest_stay_above(market, admin_client):
    today = {"from_date": "2026-11-05"}
    role = Role.objects.get(nmi=SITE, role="FRMP").pk
    premises = Nmi.objects.get(nmi=FACTORY).pk
    point = {"on": "2026-11-05", "frmp": "FLEXCO", "nmisp": "NMISPCO", "serial": "B1"}
    point |= {"measures_other_supply": "no", "suffixes": "E1", "install_type": "COMMS8B"}
    payment = {"participant_id": "RETAILA", "kind": "payment", "amount": "5"}
    cost = today | {"kind": "reserve", "amount": "1"}
    stream = today | {"nmi": NEW, "suffix": "E1", "type": "I", "status": "A"}
    for address, typed, name, said in (
        (
            f"registry/role/{role}/state",
            today | {"participant_id": "METERMP"},
            "participant_id",
            "REG-2",
        ),
        (f"registry/role/{role}/end", today, "__all__", "REG-1"),
        (f"registry/nmi/{premises}/establish", point, "install_type", "SSP-8"),
        ("registry/datastream/add", stream, "nmi", "not in the registry"),
        ("billing/posting/add", payment, "amount", "owes only $0.00"),
        ("billing/cost/add", cost, "to_date", "A cost needs a “To”"),
    ):
        found = errors(admin_client.post(f"/admin/{address}/", typed))
        assert list(found) == [name] and said in found[name], address
