PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test lowest lint docs wheel bench lock

demo: .venv/runtime.installed
	$(BIN)/maintopt solve imperfect-pm --example

test: .venv/dev.installed
	$(BIN)/pytest -q -n 2

# Lint and the fast tests, for a first look at a change.
QUICK := tests/data tests/formulations/test_base.py tests/formulations/test_edits.py \
	tests/formulations/test_reference_values.py tests/solvers/test_editing.py \
	tests/solvers/test_plain_models.py tests/solvers/test_prices_and_conflicts.py \
	tests/edits/test_limits.py tests/cli/test_solve.py tests/released
quick: lint
	$(BIN)/pytest -q -n 2 $(QUICK)

# Runs the tests, or those in TESTS, on the lowest version of each library that we allow.
LOWEST ?= .venv/lowest
lowest: .venv/dev.installed
	$(BIN)/uv venv -q --clear --python $(PYTHON) $(LOWEST)
	$(BIN)/uv pip compile -q --python $(LOWEST) --resolution lowest-direct --all-extras \
		pyproject.toml > $(LOWEST)/versions.txt
	$(BIN)/uv pip install -q --python $(LOWEST) -r $(LOWEST)/versions.txt --group test -e .
	$(LOWEST)/bin/pytest -q -n 2 $(TESTS)

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Builds the manual into site/, and fails on any warning. Open site/index.html.
docs: .venv/dev.installed
	$(BIN)/sphinx-build -q -E -W --keep-going -c docs -d site/.doctrees . site

# Builds the wheel, and runs the main job from it in an empty folder and a new environment.
wheel: .venv/dev.installed
	$(BIN)/hatchling build -t wheel
	set -e; away=$$(mktemp -d); trap 'rm -rf $$away' EXIT; \
	$(PYTHON) -m venv $$away/env; \
	$$away/env/bin/pip install -q --no-compile --require-hashes -r locks/runtime.txt; \
	$$away/env/bin/pip install -q --no-index dist/maintopt-*.whl; \
	cd $$away; \
	env/bin/maintopt solve imperfect-pm --example | tee answer; \
	grep -q '16,575.45' answer; grep -q agrees answer; \
	env/bin/maintopt report block-replacement --example -o report.html > /dev/null; \
	env/bin/maintopt reproduce > /dev/null

bench: .venv/dev.installed .venv/peers/installed
	$(BIN)/python benchmarks/solve.py
	$(BIN)/python benchmarks/multistart.py
	$(BIN)/python benchmarks/edits.py
	$(BIN)/python benchmarks/report.py
	$(BIN)/python benchmarks/sweep.py
	$(BIN)/python benchmarks/decisions.py
	$(BIN)/python benchmarks/decisions.py studies
	$(BIN)/python benchmarks/age_replacement.py
	$(BIN)/python benchmarks/fit.py
	$(BIN)/python benchmarks/histories.py
	$(BIN)/python benchmarks/intervals.py
	$(BIN)/python benchmarks/fleet.py
	$(BIN)/python benchmarks/linear.py
	$(BIN)/python benchmarks/components.py

LOCK := $(BIN)/uv pip compile -q --universal --python-version 3.11 --generate-hashes \
	--no-header --no-annotate
lock:
	$(LOCK) pyproject.toml --group build --group dev --all-extras -o locks/dev.txt
	$(LOCK) pyproject.toml --group build -c locks/dev.txt -o locks/runtime.txt
	$(LOCK) locks/peers.in -o locks/peers.txt

.venv/peers/installed: locks/peers.txt
	$(PYTHON) -m venv .venv/peers
	.venv/peers/bin/python -m pip install -q --require-hashes -r $<
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/%.installed: locks/%.txt pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --require-hashes -r $<
	$(BIN)/python -m pip install -q --no-deps --no-build-isolation -e .
	touch $@
