PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
BIOME := npx --yes @biomejs/biome@2.6.11 # lints the explorer's JavaScript; it needs Node.js

.PHONY: run test test-slow test-cluster bench lint format docs schemas demo-data

run: .venv/installed
	$(BIN)/fourstep run .

test: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal

# Southeast Florida and Corvallis, the longest studies, runs through Snakemake, killed runs, installs, and earlier releases' folders.
# tests/conftest.py groups and orders them.
test-slow: .venv/installed-dev
	$(BIN)/pytest -m slow -n 2 --dist loadgroup --no-loadscope-reorder

# Needs root: it installs Slurm, and starts it for a few minutes.
test-cluster: .venv/installed-dev
	$(BIN)/pytest -m cluster

# About four hours. Peers and studies go to .bench/.
bench: .venv/installed-dev
	$(BIN)/python benchmarks/estimation.py
	$(BIN)/python benchmarks/application.py
	$(BIN)/python benchmarks/tables.py
	$(BIN)/python benchmarks/commands.py
	$(BIN)/python benchmarks/release.py
	$(BIN)/python benchmarks/projects.py
	$(BIN)/python benchmarks/small_projects.py
	$(BIN)/python benchmarks/scale.py
	rm -rf .bench/florida && $(BIN)/python benchmarks/florida.py .bench/florida
	$(BIN)/python benchmarks/assignment.py .bench/florida
	$(BIN)/python benchmarks/large_network.py .bench/florida
	rm -rf .bench/stated && $(BIN)/python benchmarks/florida_projects.py .bench/projects .bench/stated
	$(BIN)/python benchmarks/transit.py
	rm -rf .bench/lines && $(BIN)/python benchmarks/florida_transit.py .bench/lines
	$(BIN)/python benchmarks/batches.py .bench/florida
	rm -rf .bench/travellers && $(BIN)/python benchmarks/florida_travellers.py .bench/travellers

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PATH="$(CURDIR)/$(BIN):$$PATH" snakefmt --check Snakefile workflow
	$(BIN)/lint-imports
	$(BIOME) ci --error-on-warnings

format: .venv/installed-dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .
	PATH="$(CURDIR)/$(BIN):$$PATH" snakefmt Snakefile workflow
	$(BIOME) check --write

# The manual as a site with search, in build/manual. A broken link fails it.
docs: .venv/installed-dev
	$(BIN)/mkdocs build --strict

schemas: .venv/installed
	for kind in config scenarios model; do $(BIN)/fourstep schema $$kind > config/schemas/$$kind.json; done
	$(BIN)/python tools/reference.py

demo-data: .venv/installed
	$(BIN)/python -m fourstep.examples.demo resources

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fourstep needs Python 3.11 or later")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable .
	$(BIN)/python -m compileall -q src
	touch $@

# uv unpacks and compiles on all cores, and its cache then serves the tests of installs.
.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --constraints constraints.txt --editable '.[dev]'
	$(BIN)/python -m compileall -q src
	touch $@ .venv/installed
