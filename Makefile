PYTHON ?= python3
VENV ?= .venv
K ?= 20

# A file name reaches the shell through the environment, so nothing in it is ever run.
unexport GRAPH
export DEMO_GRAPH := $(value GRAPH)

.PHONY: demo test lint bench soak

demo: $(VENV)/.has-kdist
	@set -e; graph=$${DEMO_GRAPH:-results/grid/lines.csv}; \
	if [ -z "$$DEMO_GRAPH" ]; then $(VENV)/bin/python pipelines/make_grid.py 50000 results/grid; fi; \
	out=results/demo-k$(K)-$$(cksum 2>/dev/null < "$$graph" | cut -d ' ' -f 1); \
	$(VENV)/bin/kdist optimize -k $(K) --workers 2 --out "$$out" -- "$$graph"

test: $(VENV)/.has-test
	$(VENV)/bin/pytest -n 2 -q

lint: $(VENV)/.has-lint
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

bench: $(VENV)/.has-bench
	KDIST_DATA=$${KDIST_DATA:-../shared} $(VENV)/bin/python pipelines/bench $(SECTIONS)

soak: $(VENV)/.has-kdist
	$(VENV)/bin/python pipelines/soak.py

$(VENV)/.has-kdist: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --editable .
	@touch $@

$(VENV)/.has-%: $(VENV)/.has-kdist
	$(VENV)/bin/pip install --quiet --editable '.[$*]'
	@touch $@
