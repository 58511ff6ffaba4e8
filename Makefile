# make demo         the 1995 surface reports through all three commands
# make test         the test suite;  make test-oldest: on the oldest libraries that pyproject.toml allows
# make test-plain   a representative set without the C;  make test-native: the C's, under the sanitisers
# make lint         ruff and mypy, and Deno for the report's script
# make check-wheel  builds the wheel, installs it outside the clone and runs the example
# make cycle        24 hourly analyses, each the background of the next
# make radar        a generated storm: its background, observations and analysis, side by side
# make rain         a generated radar and its gauges: the amount, and the chance of over 10 mm
# make figures      the figures in docs/
# make bench        speed, beside peers, and radar;  make skill: cross-validation and quality control, beside peers
# Each target makes the environment that it needs, in .venv.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DAOI := $(BIN)/daoi
REPORTS := sample_data/surface1995
GRID := -126/-66/24/52/0.25

.PHONY: demo test test-plain test-native test-oldest lint check-wheel cycle radar rain figures bench skill clean
.DELETE_ON_ERROR:

demo: $(VENV)/.daoi
	mkdir -p build/demo
	@echo "There is no forecast for that day, so the 12 UTC reports make the background for 15 UTC."
	$(DAOI) analyse --grid $(GRID) -y $(REPORTS)/12.csv.gz --var t2m --time 1995-03-18T12:00 -o build/demo/background.nc
	$(DAOI) innovations $(DEMO) -y $(REPORTS)/15.csv.gz --var t2m -o build/demo/omb.csv
	$(DAOI) analyse $(DEMO) -y build/demo/omb.csv -o build/demo/analysis.nc --feedback build/demo/feedback.csv
	$(DAOI) diagnose build/demo/feedback.csv --analysis build/demo/analysis.nc --report build/demo/report.html
	@echo "The analysis is build/demo/analysis.nc; open build/demo/report.html for the maps."
DEMO = -b build/demo/background.nc --time 1995-03-18T15:00 --background-bias mean

test: $(VENV)/.test
	$(BIN)/pytest -q -n auto

test-plain: $(VENV)/.test
	DAOI_NO_NATIVE=1 $(BIN)/pytest -q tests/test_release.py tests/test_stored.py tests/solvers/test_choose.py \
	    tests/solvers/variance tests/docs/test_pages.py

test-native: $(VENV)/.test
	tools/check_native.sh $(abspath $(BIN))/python

test-oldest: $(VENV)/.lint
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/oldest
	$(BIN)/uv pip install --quiet --python build/oldest --resolution lowest-direct --compile-bytecode --editable ".[test]"
	build/oldest/bin/pytest -q -n auto

check-wheel: $(VENV)/.lint
	tools/check_wheel.sh $(abspath $(BIN))/uv

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	cd daoi/diagnostics/report/script && for step in check lint 'fmt --check'; do $(abspath $(BIN))/deno $$step --quiet *.js || exit; done

HOURS := 00 01 02 03 04 05 06 07 08 09 10 11 12 13 14 15 16 17 18 19 20 21 22 23
LATER := $(filter-out 00,$(HOURS))

cycle: build/cycle/report.html

build/cycle/report.html: $(LATER:%=build/cycle/%.nc)
	$(DAOI) diagnose $(LATER:%=build/cycle/%.csv) --by hour --analysis build/cycle/23.nc --report $@

build/cycle/00.nc: $(REPORTS)/00.csv.gz | $(VENV)/.daoi
	mkdir -p $(@D)
	$(DAOI) analyse --grid $(GRID) -y $< --var t2m --time 1995-03-18T00:00 --window 30min -o $@

# Persistence misses the day's warming and cooling, which --background-bias puts back.
build/cycle/%.nc: $(REPORTS)/%.csv.gz
	$(DAOI) analyse -b $(filter %.nc,$^) -y $< --var t2m --time 1995-03-18T$*:00 --window 30min \
	    --orography build/cycle/00.nc:t2m_elevation --background-bias mean $(CARRIED) \
	    -o $@ --feedback build/cycle/$*.csv --save-errors build/cycle/$*.toml
	$(if $(filter-out 01,$*),$(DAOI) diagnose $$(seq -f build/cycle/%02g.csv $*) --fit-bias build/cycle/$*-bias.csv > /dev/null)

# The errors are carried from the second hour on, and the stations' biases once two hours have shown them.
LAST = $(basename $(filter %.nc,$^))
CARRIED = $(if $(filter-out 01,$*),--prior $(LAST).toml) $(if $(filter-out 01 02,$*),--bias $(LAST)-bias.csv)

# Each hour needs the one before it: 01.nc: 00.nc, and so on.
$(foreach rule,$(join $(LATER:%=build/cycle/%.nc:),$(patsubst %,build/cycle/%.nc,$(filter-out 23,$(HOURS)))),$(eval $(rule)))

radar: $(VENV)/.daoi
	mkdir -p build/radar
	$(BIN)/python -m tools.figures.storm build/radar/storm.png
	@echo "Open build/radar/storm.png"

rain: $(VENV)/.daoi
	mkdir -p build/rain
	$(BIN)/python -m sample_data.make_rain build/rain
	$(DAOI) analyse -b build/rain/radar.nc -y build/rain/gauges.csv --threshold 10 -o build/rain/analysis.nc
	$(BIN)/python -m tools.figures.rain build/rain
	@echo "Open build/rain/rain.png"

FIGURES := scalar line seams crowd correlations storm page

figures: $(FIGURES:%=figure-%)

figure-page: demo $(VENV)/.test

figure-%: $(VENV)/.daoi
	$(BIN)/python -m tools.figures.$* docs/figures/$*.png

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks.no_flags
	$(BIN)/python -m benchmarks.series --cost
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.peak
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.variance
	$(BIN)/python -m benchmarks.commands
	$(BIN)/python -m benchmarks.cluster
	$(BIN)/python -m benchmarks.bufr
	$(BIN)/python -m benchmarks.damage
	$(BIN)/python -m benchmarks.levels
	$(BIN)/python -m benchmarks.radar
	$(BIN)/python -m benchmarks.sea globe
	$(PYTHON) -m venv $(VENV)/dart && $(VENV)/dart/bin/pip install --quiet pydartdiags
	PEER_PYTHON=$(abspath $(VENV))/dart/bin/python $(BIN)/python -m benchmarks.systems

skill: $(VENV)/.bench
	$(BIN)/python -m benchmarks.skill
	$(BIN)/python -m benchmarks.withheld
	$(BIN)/python -m benchmarks.beyond
	$(BIN)/python -m benchmarks.ground
	$(BIN)/python -m benchmarks.series
	$(BIN)/python -m benchmarks.few_reports
	$(BIN)/python -m benchmarks.far_station
	$(BIN)/python -m benchmarks.hourly
	$(BIN)/python -m benchmarks.sea
	$(BIN)/python -m benchmarks.soundings
	$(BIN)/python -m benchmarks.claims
	$(BIN)/python -m benchmarks.quality_control
	$(BIN)/python -m benchmarks.balance

$(VENV)/.daoi: pyproject.toml setup.py $(wildcard daoi/native/*.[ch])
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	$(BIN)/python -m compileall -q daoi
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.bench: $(VENV)/.%: $(VENV)/.daoi
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@

clean:
	rm -rf build
