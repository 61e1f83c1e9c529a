#!/usr/bin/env python
"""`python manage.py X` is the same as `msats X`."""

from msats.cli import main

if __name__ == "__main__":
    main()
