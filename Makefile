# PYTHON=... names an interpreter to use in place of the environment that make builds in .venv.
ifeq ($(origin PYTHON), undefined)
PYTHON := .venv/bin/python
ENVIRONMENT := .venv/installed
PEERS := .venv/installed-peers
endif

PYTEST = $(PYTHON) -m pytest -n 2 --dist worksteal
BUDGET ?= laptop
LAUNCHER ?= basic
SELECTION = --budget "$(BUDGET)" --only "$(ONLY)" $(if $(RESULTS),--results "$(RESULTS)") $(if $(filter-out 0,$(PDF)),--pdf)

# make takes any NAME=value, so a mistyped option would pass unseen.
KNOWN = PYTHON BUDGET ONLY RESULTS LAUNCHER OPTIONS DRY PDF FMCA_% %_NUM_THREADS CUDA_% WANDB_%
GIVEN = $(foreach name,$(.VARIABLES),$(if $(findstring command line,$(origin $(name))),$(name)))
$(foreach name,$(filter-out $(KNOWN),$(GIVEN)),$(warning $(name) is not an option; make help lists them))

.PHONY: help demo test test-slow test-all lint figures reproduce benchmark check-device

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/\1:\2/p' Makefile | awk -F: '{printf "make %-12s %s\n", $$1, $$2}'

demo: $(ENVIRONMENT) ## Learn a spiral's spectrum in under a minute, and print it beside the exact one
	$(PYTHON) train.py experiment=spiral trainer.max_steps=1000 dataset.samples=200000 dataset.held_out=200000

test: $(ENVIRONMENT) ## Run the quick tests
	$(PYTEST) -m "not slow"

test-slow: $(ENVIRONMENT) ## Run the slow tests: simulations, whole figures, and several processes
	$(PYTEST) -m slow

test-all: test test-slow ## Run both

lint: $(ENVIRONMENT) ## Run ruff, mypy and import-linter
	$(PYTHON) -m ruff check
	$(PYTHON) -m ruff format --check
	$(PYTHON) -m mypy
	$(PYTHON) -c "from importlinter.cli import lint_imports_command as lint; lint()"

figures: $(ENVIRONMENT) ## Redraw results/ from its records (ONLY=figure3,table2 PDF=1)
	$(PYTHON) -m experiments figures $(SELECTION)

reproduce: $(ENVIRONMENT) ## Run what is missing, then draw (BUDGET= ONLY= RESULTS= LAUNCHER= OPTIONS= DRY=1)
	$(PYTHON) -m experiments reproduce $(SELECTION) --launcher "$(LAUNCHER)" --options "$(OPTIONS)" $(if $(filter-out 0,$(DRY)),--dry)

benchmark: $(PEERS) ## Measure against the peers (ONLY=suite,cost)
	$(PYTHON) -m scripts.benchmark --only "$(ONLY)"

check-device: $(ENVIRONMENT) ## Hold the GPU against the CPU, and time the paper's budget (ONLY= OPTIONS=)
	$(PYTHON) -m scripts.check_device --only "$(ONLY)" $(OPTIONS)

.venv/installed: pyproject.toml requirements.txt
	@python3 -c "import sys; sys.exit('fmca needs Python 3.11 or newer.' * (sys.version_info < (3, 11)) or 0)"
	python3 -m venv .venv
	.venv/bin/python -m pip install -r requirements.txt
	@touch $@

.venv/installed-peers: .venv/installed
	.venv/bin/python -m pip install -e ".[peers]"
	@touch $@
