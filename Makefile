PYTHON ?= python3
BIN := .venv/bin
ACTIVE := VIRTUAL_ENV="$(CURDIR)/.venv" PATH="$(CURDIR)/$(BIN):$$PATH"

.PHONY: run build test lint figures bench verify

run: build
	@mkdir -p results
	$(BIN)/fishermuller advantage --N 1e3,1e4,1e5,1e6,1e7,1e9,1e12,1e20,1e50 --U 1e-6 --s 0.01 \
		--r 1e-5,1e-3,1 --rel-error 0.02 --seed 1 --plot results/advantage.png

build: .venv/maturin.stamp
	env -u CONDA_PREFIX $(ACTIVE) maturin develop --locked

test: .venv/dev.stamp build
	cargo test --locked --release
	$(BIN)/python -m pytest -q

lint: .venv/dev.stamp
	cargo fmt --check
	$(ACTIVE) cargo clippy --locked --all-targets --features python -- -D warnings
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

figures: build
	$(BIN)/python -m analysis

bench: .venv/bench.stamp build
	$(BIN)/python -m benchmarks

verify: .venv/dev.stamp build
	$(BIN)/python -m verification

.venv/maturin.stamp:
	$(PYTHON) -c "import sys; sys.exit('Python 3.11 or later is needed' if sys.version_info < (3, 11) else 0)"
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet "maturin>=1.9.4,<2"
	touch $@

.venv/dev.stamp .venv/bench.stamp: .venv/%.stamp: .venv/maturin.stamp pyproject.toml
	env -u CONDA_PREFIX $(ACTIVE) maturin develop --locked --extras $*
	touch $@
