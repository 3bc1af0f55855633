PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: demo test trials lint docs bench bench-all wheel-check browser clean

demo: $(INSTALLED)
	$(BIN)/robsyn demo interval_reactor --out out

test: $(INSTALLED)-dev browser
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

trials: $(INSTALLED)-dev
	ROBSYN_TRIALS=1 $(BIN)/pytest -q -m trial -n auto --maxprocesses 4 --dist worksteal

lint: $(INSTALLED)-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(INSTALLED)-dev
	$(BIN)/sphinx-build -q -E -W --keep-going -c docs -d build/doctrees . build/site
	@echo Open build/site/index.html

bench: $(INSTALLED)-dev
	$(BIN)/python -m benchmarks.run

bench-all: bench
	for name in scale proofs mu mu_synthesis structured sampled tune cascade time_limits; do $(BIN)/python -m benchmarks.$$name || exit 1; done

wheel-check: $(INSTALLED)-dev
	bash .ci/check-wheel $(abspath $(BIN))/python

# The report's test needs Chromium. Without root and apt, it skips and says so.
browser:
	@command -v chromium >/dev/null || command -v chromium-browser >/dev/null || command -v google-chrome >/dev/null \
		|| [ "$$(id -u)" != 0 ] || ! command -v apt-get >/dev/null \
		|| (apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq chromium) || true

clean:
	rm -rf .venv build out

$(BIN)/python:
	$(PYTHON) -m venv .venv

$(INSTALLED): pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

$(INSTALLED)-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	@touch $(INSTALLED) $@
