PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
CPP := $(wildcard cpp/*/*.cpp cpp/*/*.hpp)

.PHONY: install demo test lint format

install: $(VENV)/.built

$(VENV)/.ready: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet scikit-build-core pybind11 cmake ninja
	touch $@

$(VENV)/.built: $(VENV)/.ready CMakeLists.txt $(CPP)
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/pip install --quiet --no-build-isolation \
		--config-settings=build-dir=build/dev \
		--config-settings=cmake.define.INBORE_WERROR=$(if $(CI),ON,OFF) --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/inbore demo inbore-demo --overwrite

test: install
	$(BIN)/pytest --numprocesses=2

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CPP)

format: install
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CPP)
