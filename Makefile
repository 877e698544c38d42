# Each target sets up what it needs. The targets use these variables:
PYTHON ?= python3
RECORDS ?= records
JOBS ?= 2
LOWEST ?= build/lowest
TESTS ?= tests

BIN := .venv/bin
TYPED := build/typed
SCORES := build/scores
MIXTURES := placed,spliced,shaken
BENCHMARK = $(BIN)/afsep benchmark $(RECORDS) --jobs $(JOBS)

.PHONY: demo test docs lowest lint browser models scores method-scores constraints

demo: .venv-demo/ready
	.venv-demo/bin/afsep demo --out out/demo

test: lint docs browser
	$(BIN)/pytest -q -n $(JOBS) --dist loadfile

# The manual as a site, in build/docs/index.html. A broken link is an error.
docs: .venv/ready
	rm -rf build/docs
	$(BIN)/python -m sphinx -q -W --keep-going -c docs . build/docs
	cp build/docs/README.html build/docs/index.html

# The tests, with each dependency at its lower bound in pyproject.toml. TORCH=2.13.0 takes that torch instead.
lowest: browser
	$(PYTHON) -m venv --clear $(LOWEST)
	sed -n '/^dependencies/,/^dev/p' pyproject.toml | grep -v '^dev' | grep -o '"[^"]*>=[^",]*' \
	| sed -e 's/"//; s/\[.*\]//; s/>=/==/' $(if $(TORCH),-e 's/^torch==.*/torch==$(TORCH)/') > $(LOWEST)/bounds.txt
	$(LOWEST)/bin/pip install -q --no-compile -c $(LOWEST)/bounds.txt -e '.[formats,train,dev]'
	$(LOWEST)/bin/pytest -q -n $(JOBS) --dist loadfile $(TESTS)

# mypy and import-linter do not follow the package-dir mapping, so they read the packages laid out as installed.
lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(TYPED) && mkdir -p $(TYPED) && cp -Rp afsep $(TYPED) && cp -Rp classify models training $(TYPED)/afsep
	cd $(TYPED) && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache afsep
	cd $(TYPED) && ../../$(BIN)/lint-imports --no-cache ../../pyproject.toml

# The pages are tested in Chromium. Where it cannot be installed, those tests are skipped, except in CI.
browser:
	@command -v chromium || command -v chromium-browser || command -v google-chrome || \
	{ [ "$$(id -u)" = 0 ] && apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq chromium; } || \
	echo "Install Chromium to test the pages."

models: .venv/ready
	$(BIN)/python -m afsep.training.shipped $(RECORDS) --jobs $(JOBS)

# These two store afsep's own scores, and write every table and picture that depends on the models. Run them in this order.
scores: .venv/ready
	rm -rf $(SCORES)/defaults $(SCORES)/selectors
	$(BENCHMARK) --out $(SCORES)/defaults
	$(BENCHMARK) --out $(SCORES)/selectors --tasks $(MIXTURES) --methods auto@cnn,auto@lda,auto@qda,auto@svm
	$(BIN)/python benchmarks/score_tables.py $(SCORES)/defaults $(SCORES)/selectors
	$(BIN)/python benchmarks/tutorial_pictures.py $(RECORDS)

method-scores: .venv/ready
	rm -rf $(SCORES)/all $(SCORES)/rivals
	$(BENCHMARK) --out $(SCORES)/rivals --tasks $(MIXTURES) --methods pca+attenuation,ica+attenuation
	$(BENCHMARK) --out $(SCORES)/all --tasks $(MIXTURES),real-af --methods all --quick
	$(BIN)/python benchmarks/score_tables.py $(SCORES)/all $(SCORES)/rivals

constraints: .venv/ready
	$(BIN)/pip freeze --exclude-editable --exclude uv | sed 's/+.*//' > constraints.txt

.venv/ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -c constraints.txt -e '.[formats,train,dev,docs]'
	touch $@

.venv-demo/ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/pip install -q -c constraints.txt -e .
	touch $@
