from django.core.handlers.wsgi import WSGIHandler
from django.urls import get_resolver

from msats.site.startup import setup_django
from registry.core import waits, wake_ups

setup_django()
waits.be_a_server()
wake_ups.send_in_background()
application = WSGIHandler()
# Now, and not in the first requests' threads: if the routes cannot load, the process is replaced.
get_resolver().resolve("/healthz")
