# The first interpreter on PATH that is new enough, unless PYTHON names one.
PYTHON ?= $(shell for p in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
PORT ?= 8000
SEED ?= 1
PY := .venv/bin/python

.PHONY: run quick test soak screenshots installs docs bench check install

run: install
	$(PY) -m msats demo --if-empty
	exec $(PY) -m msats serve --port $(PORT)

quick: install
	$(PY) -m pytest -n 2 -m "not slow"

# One more worker than CI has cores, since some tests spend their time waiting.
test: install
	$(PY) -m pytest -n 3

soak: install
	$(PY) -m tests.soak --messages 20000 --faults 100 --seed $(SEED)

screenshots: install
	$(PY) -m tests.browser.tour build/screenshots

installs: install
	$(PY) -m tests.end_to_end.installs $(PYTHON)

docs: install
	$(PY) -m mkdocs build --strict

bench: install
	$(PY) -m pip install --quiet -r benchmarks/requirements.txt
	$(PY) -m benchmarks $(ONLY)

check: install
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy
	.venv/bin/lint-imports
	$(PY) -m msats.site.check_migrations

install: .venv/installed

.venv/installed: requirements.txt requirements-dev.txt pyproject.toml
	@test -n "$(PYTHON)" || { echo "Python 3.11 or later is needed: make PYTHON=/path/to/python" >&2; exit 1; }
	$(PYTHON) -m venv .venv
	$(PY) -m pip install --quiet -r requirements.txt -r requirements-dev.txt
	$(PY) -m pip install --quiet --no-deps --editable .
	touch $@
