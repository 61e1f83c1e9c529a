import sys
from argparse import Namespace
from functools import partial

from django.contrib.auth.models import User

from msats.site import environment, home
from msats.site.processes import supervisor


def run(options: Namespace) -> None:
    try:
        supervisor.serve(
            host=options.host,
            port=options.port,
            ftp_port=options.ftp_port,
            alone=options.command == "web",
            on_ready=partial(_announce, ftp_port=options.ftp_port),
        )
    except KeyboardInterrupt:
        if environment.embeds_database() or environment.embeds_broker():
            print(
                "The server has stopped. `msats stop` stops the embedded services.", file=sys.stderr
            )


def _announce(address: str, ftp_port: int | None) -> None:
    # In production the server's own address only redirects.
    address = environment.public_url() or address
    administrator = User.objects.filter(is_superuser=True).order_by("pk").first()
    if administrator:
        name = administrator.username
        login = f"log in as {name}; for a new password run: msats changepassword {name}"
    else:
        login = "to make a login run: msats createsuperuser"
    print("Open MSATS is ready. Press Ctrl-C to stop.")
    print(f"  Admin  {address}/admin/  ({login})")
    print(f"  Portal {address}/portal/  (for participants; add their logins in the admin)")
    print(f"  Hub    {address}/NEMRetail/... and {address}/ws/...")
    if ftp_port:
        print(f"  FTP    port {ftp_port}, with a participant ID and its key")
    print(f"  API    {address}/api/v1/docs/")
    print(f"  Home   {home.path()}", flush=True)
