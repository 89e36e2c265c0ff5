PYTHON ?= python3
BIN := .venv/bin
ACTIVE := env -u CONDA_PREFIX VIRTUAL_ENV="$(CURDIR)/.venv" PATH="$(CURDIR)/$(BIN):$$PATH"
QUIETLY := sh scripts/quietly
# Python compiles the few modules that it imports; pip would compile them all.
INSTALL := $(BIN)/python -m pip install --no-compile
unexport PYTHONDONTWRITEBYTECODE
MODULE := python/fishermuller/_core.abi3.so
ENGINE := Cargo.toml Cargo.lock $(shell find src -name '*.rs')

.PHONY: run build test test-rust lint docs examples figures bench verify wheel rust
# Two pips must not write to one environment, and each step uses every core anyway.
.NOTPARALLEL:

run: build
	@$(BIN)/python -m scripts.first_run

build: .venv/engine.stamp

test: .venv/dev.stamp build test-rust
	$(BIN)/python -m pytest -q -n auto --dist worksteal

test-rust: rust
	@$(QUIETLY) "Compiling the Rust tests (1 to 2 minutes)" cargo test --locked --release --no-run
	cargo test --locked --release --quiet

lint: .venv/dev.stamp
	cargo fmt --check
	@$(QUIETLY) "Running Clippy (about a minute)" \
		$(ACTIVE) cargo clippy --locked --all-targets --features python -- -D warnings
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

# Any warning fails it, such as a link to a page, heading or name that does not exist.
docs: .venv/docs.stamp build
	rm -rf site
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs . site
	@cp site/README.html site/index.html
	@echo "Open site/index.html"

examples: .venv/dev.stamp build
	$(BIN)/python -m scripts.examples

figures: build
	$(BIN)/python -m analysis

bench: .venv/bench.stamp build
	$(BIN)/python -m benchmarks

verify: .venv/dev.stamp .venv/wheel.stamp build
	$(BIN)/python -m verification

# Zig links against glibc 2.17, whichever this machine has. The wheel's target folder is its own,
# since the two linkers would take turns at compiling everything again.
DIST ?= dist
wheel: .venv/wheel.stamp
	@$(QUIETLY) "Building a manylinux wheel (2 to 6 minutes)" $(ACTIVE) maturin build --locked \
		--zig --compatibility manylinux2014 --target-dir target/manylinux --out "$(DIST)"
	@ls "$(DIST)"/*.whl

rust:
	@command -v cargo > /dev/null || \
		{ echo "Rust 1.89 or later is needed: see https://rustup.rs" >&2; exit 1; }

.venv/python.stamp: | rust
	@$(PYTHON) -c "import sys; sys.exit('Python 3.11 or later is needed' if sys.version_info < (3, 11) else 0)"
	@$(QUIETLY) "Making a Python environment in .venv" $(PYTHON) -m venv .venv
	@touch $@

.venv/packages.stamp: .venv/python.stamp pyproject.toml
	@$(BIN)/python -m scripts.requirements > .venv/packages.txt
	@$(QUIETLY) "Installing the Python packages (under a minute)" $(INSTALL) -r .venv/packages.txt
	@touch $@

.venv/dev.stamp .venv/bench.stamp .venv/docs.stamp .venv/wheel.stamp: .venv/%.stamp: .venv/packages.stamp
	@$(BIN)/python -m scripts.requirements $* > .venv/$*.txt
	@$(QUIETLY) "Installing the $* tools (about a minute)" $(INSTALL) -r .venv/$*.txt
	@touch $@

.venv/engine.stamp: .venv/packages.stamp $(ENGINE) $(MODULE) | rust
	@$(QUIETLY) "Compiling the engine (2 to 6 minutes, the first time only)" \
		$(ACTIVE) maturin develop --locked
	@touch $@

# A missing module counts as changed.
$(MODULE):
