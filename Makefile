# Each target first installs what the machine lacks.
TARGET := $(or $(CARGO_TARGET_DIR),target)
BINQ := $(TARGET)/release/binq

.PHONY: demo test lint bench

demo:
	@scripts/install.sh build
	cargo build --release --locked
	$(BINQ) analyze /usr/bin/ls -o $(TARGET)/ls.binq --force
	$(BINQ) info $(TARGET)/ls.binq
	$(BINQ) query $(TARGET)/ls.binq call-chain from=main to=malloc

test:
	@scripts/install.sh test
	cargo test --locked -- --include-ignored

lint:
	@scripts/install.sh lint
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	RUSTDOCFLAGS="-D warnings" cargo doc --locked --no-deps
	target/lint/bin/ruff check .
	target/lint/bin/ruff format --check .
	cd bench && ../target/lint/bin/mypy

bench:
	@scripts/install.sh bench
	python3 bench/accuracy.py
	python3 bench/speed.py
	python3 bench/messages.py
	python3 bench/generated.py --seeds 0..5000 --timeout 3
	python3 bench/paths.py
	python3 bench/patching.py
	python3 bench/datalog.py
	python3 bench/growth.py
