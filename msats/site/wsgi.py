from django.core.handlers.wsgi import WSGIHandler

from msats.site.startup import setup_django

setup_django()
application = WSGIHandler()
