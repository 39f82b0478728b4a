# Each target makes its own environment, in .venv or .venv-lowest. It needs Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest

.PHONY: circuits demo docs test test-lowest lint

demo: .venv/.has-base
	mkdir -p demo
	rm -f demo/ccz.csv demo/factory.csv
	$(BIN)/qsim-codes sweep rs8 rs16 --experiment ccz --noise phenomenological \
		--p 0.002,0.003,0.004,0.005,0.006,0.007 --max-shots 20000 --max-errors 200 --seed 1 \
		--out demo/ccz.csv --plot demo/ccz.png
	$(BIN)/qsim-codes run experiments/demo.toml --out-dir demo

circuits: .venv/.has-base
	$(BIN)/python circuits/rebuild.py

docs: .venv/.has-docs
	$(BIN)/mkdocs build --strict

test: .venv/.has-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4

# TESTS may name some files, or hold other arguments for pytest.
test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python -m pytest $(or $(TESTS),-n auto --maxprocesses 4)

lint: .venv/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.has-base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.has-docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[docs]'
	touch $@

.venv/.has-test: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[test,sdks]'
	touch $@

.venv/.has-lint: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[lint,cluster]'
	touch $@

# The package's own floors are resolved first and then imposed, as the simulators that the tests
# compare with would raise some of them.
$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install --quiet uv
	$(LOWEST)/bin/uv pip compile --quiet --python $(LOWEST) --resolution lowest-direct \
		pyproject.toml --output-file $(LOWEST)/floors.txt
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct \
		--overrides $(LOWEST)/floors.txt --editable '.[test,sdks,cluster]'
	touch $@
