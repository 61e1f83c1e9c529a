from django.core.management import execute_from_command_line

from msats.cli.arguments import DJANGO_COMMANDS
from msats.site import startup


def run(arguments: list[str]) -> None:
    if DJANGO_COMMANDS[arguments[0]]:
        startup.open_market()
    else:
        startup.start_services(broker=False)
        startup.setup_django()
    execute_from_command_line(["msats", *arguments])
