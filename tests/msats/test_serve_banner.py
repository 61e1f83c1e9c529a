"""What `msats serve` prints once it is ready."""

import pytest

from msats.cli import serve


@pytest.mark.parametrize(
    ("public_url", "shown"),
    [("", "http://127.0.0.1:8000"), ("https://msats.example", "https://msats.example")],
)
def test_the_addresses_are_those_that_a_user_can_reach(db, monkeypatch, capsys, public_url, shown):
    monkeypatch.setenv("MSATS_PUBLIC_URL", public_url)
    serve._announce("http://127.0.0.1:8000", ftp_port=None)
    assert f"Admin  {shown}/admin/" in capsys.readouterr().out
