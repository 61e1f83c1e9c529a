"""An administrator corrects a loss factor in a week that has been billed."""

from tests.browser.person import is_usable, press, shows
from tests.support.weeks import SATURDAY, SOUTHERN, SUNDAY

# The code has the value that the NMI had, so the week that other tests read settles as before.
HIGH_VOLTAGE = {
    "loss_factors.csv": "dlf_code,from_date,to_date,dlf,description\n"
    "HV01,2025-07-01,,1.05,High voltage\n",
    "nmis.csv": "nmi,from_date,to_date,jurisdiction,classification,status,tni,dlf_code\n"
    f"{SOUTHERN},2025-07-01,,NSW,LARGE,A,NBBB,HV01\n",
}


def test_correct_a_dlf_in_a_billed_week_after_seeing_the_warning(visit):
    page = visit("admin")
    press(page, "Upload files", "link")
    chosen = [
        {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
        for name, text in HIGH_VOLTAGE.items()
    ]
    page.get_by_label("Files", exact=True).set_input_files(chosen)
    press(page, "Preview")
    page.get_by_label("Reason").fill("The site has a high voltage connection")
    press(page, "Load them")

    press(page, "Loss factors", "link")
    press(page, "High voltage", "link")
    press(page, "Change", "link")
    page.get_by_label("From", exact=True).fill(SUNDAY)
    page.get_by_label("To", exact=True).fill(SATURDAY)
    page.get_by_label("DLF", exact=True).fill("1.02")
    press(page, "Save")
    shows(page, "The week from 2026-11-08 to 2026-11-14 has been billed")
    shows(page, "can change the bill of Retailer A (RETAILA).")
    page.get_by_label("Reason").fill("The network published a correction")
    is_usable(page)
    press(page, "Confirm")
    shows(page, "Changed the DLF of DLF code High voltage (HV01) from 1.05 to 1.02")

    press(page, "Audit trail", "link")
    with page.expect_navigation():
        page.get_by_role("link", name="Changed the DLF of DLF code High voltage").click()
    shows(page, "Reason: The network published a correction")
    is_usable(page)
