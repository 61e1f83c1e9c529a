"""What must agree with whatever stands between a caller and our servers."""

import re
from pathlib import Path

import pytest
from django.urls import reverse

from msats.console.admin import upload
from msats.site import environment
from registry.core.errors import Refused

NGINX = Path(__file__).parents[3] / "deploy" / "nginx.conf"


def test_the_proxy_lets_through_the_largest_upload_that_the_admin_offers():
    block = rf"location = {reverse('console:upload')} {{[^}}]*client_max_body_size (\d+)m;"
    allowed = re.search(block, NGINX.read_text())
    assert allowed and int(allowed[1]) * 1024**2 > upload.MAX_BYTES


@pytest.mark.parametrize("text", ["ftp.example", "::1", "127.0.0"])
def test_the_passive_address_must_be_one_that_ftp_can_give(monkeypatch, text):
    monkeypatch.setenv("MSATS_FTP_PASSIVE_ADDRESS", text)
    with pytest.raises(Refused, match="must be an IPv4 address"):
        environment.passive_address()
