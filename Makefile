# Each target sets up what it needs in .venv, with the versions in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
WARM_UP := from pilotchart.plan.warm_up import warm_up; warm_up()
OLDEST := $(BIN)/uv pip install --quiet --python .venv-oldest
OLDEST_TESTS := tests/core/test_api.py tests/core/support tests/core/formats/test_layouts.py \
	tests/clients/test_assign.py tests/contract/test_rebuilds.py tests/service/test_operations.py \
	tests/release -k "not released_client"
# The tests start Python hundreds of times.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test oldest lint benchmark constraints

demo: .venv/installed
	$(BIN)/pilotchart demo

test: .venv/installed-dev
	$(BIN)/python -c "$(WARM_UP)"
	$(BIN)/pytest --numprocesses 2 --dist loadfile --cov

# The lowest version of each dependency that pyproject.toml allows, on a short set of tests.
# Old packages warn of each other, so here a warning is no failure.
oldest: .venv/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-oldest
	$(OLDEST) --resolution lowest-direct --editable ".[postgres]"
	$(OLDEST) --constraint constraints.txt pytest pytest-xdist
	.venv-oldest/bin/python -c "$(WARM_UP)"
	.venv-oldest/bin/pytest --numprocesses 2 --dist loadfile -o filterwarnings=ignore $(OLDEST_TESTS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/hadolint Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml

benchmark: .venv/installed-dev
	$(BIN)/python -m benchmarks

# Pin the newest versions that pyproject.toml allows, for every platform and Python.
constraints: .venv/uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --upgrade \
		--no-header --no-annotate --quiet --output-file constraints.txt

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	@touch $@

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into .venv" >&2
	$(INSTALL) .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into .venv, with the test tools" >&2
	$(INSTALL) ".[dev]"
	@touch $@ .venv/installed
