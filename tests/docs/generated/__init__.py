"""The parts of the manual that the code writes.

A page holds one between `<!-- generated: NAME -->` and `<!-- end generated -->`. NAME is a function
in one of this package's modules. They are committed, so that the pages read whole without a build.
"""

import pkgutil
import re
from importlib import import_module

_PART = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end generated -->)", re.DOTALL)


def refreshed(page):
    modules = [import_module(f"{__name__}.{each.name}") for each in pkgutil.iter_modules(__path__)]

    def write(part):
        (function,) = (getattr(each, part[2]) for each in modules if hasattr(each, part[2]))
        return f"{part[1]}\n{function().strip()}\n\n{part[3]}"

    return _PART.sub(write, page)
