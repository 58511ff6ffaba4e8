# make demo     the 1995 surface reports through all three commands
# make test     the test suite
# make lint     ruff and mypy
# make cycle    24 hourly analyses, each the background of the next
# make radar    a generated storm: its background, observations and analysis, side by side
# make figures  the figures in docs/
# make bench    speed, beside peers, and radar;  make skill: cross-validation and quality control, beside peers
# Each target makes the environment that it needs, in .venv.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DAOI := $(BIN)/daoi
REPORTS := sample_data/surface1995
GRID := -126/-66/24/52/0.25

.PHONY: demo test lint cycle radar figures bench skill clean
.DELETE_ON_ERROR:

demo: $(VENV)/.daoi
	mkdir -p build/demo
	@echo "There is no forecast for that day, so the 12 UTC reports make the background for 15 UTC."
	$(DAOI) analyse --grid $(GRID) -y $(REPORTS)/12.csv.gz --var t2m --time 1995-03-18T12:00 -o build/demo/background.nc
	$(DAOI) innovations $(DEMO) -y $(REPORTS)/15.csv.gz --var t2m -o build/demo/omb.csv
	$(DAOI) analyse $(DEMO) -y build/demo/omb.csv -o build/demo/analysis.nc --feedback build/demo/feedback.csv
	$(DAOI) diagnose build/demo/feedback.csv --analysis build/demo/analysis.nc --report build/demo/report.html
	@echo "The analysis is build/demo/analysis.nc; open build/demo/report.html for the maps."
DEMO = -b build/demo/background.nc --orography build/demo/background.nc:t2m_elevation \
    --time 1995-03-18T15:00 --background-bias mean

test: $(VENV)/.test
	$(BIN)/pytest -q -n auto

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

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
	    --orography build/cycle/00.nc:t2m_elevation --background-bias mean -o $@ --feedback build/cycle/$*.csv

# Each hour needs the one before it: 01.nc: 00.nc, and so on.
$(foreach rule,$(join $(LATER:%=build/cycle/%.nc:),$(patsubst %,build/cycle/%.nc,$(filter-out 23,$(HOURS)))),$(eval $(rule)))

STORM := sample_data/storm/background.nc sample_data/storm/radar.csv.gz
SITE := 35,-97,370

radar: build/radar/storm.png
	@echo "Open $<"

build/radar/storm.png: $(STORM) build/radar/analysis.nc tools/draw_storm.py
	$(BIN)/python tools/draw_storm.py $(STORM) build/radar/analysis.nc $(SITE) $@

build/radar/analysis.nc: $(STORM) $(VENV)/.daoi
	mkdir -p $(@D)
	$(DAOI) analyse -b $< -y $(word 2,$^) --site $(SITE) -o $@

figures: docs/correlations.png

docs/correlations.png: build/figures/gh.nc build/figures/u.nc build/figures/v.nc tools/draw_correlations.py
	$(BIN)/python tools/draw_correlations.py $(filter %.nc,$^) $@

build/figures/%.nc: $(VENV)/.daoi
	mkdir -p $(@D)
	$(DAOI) analyse --grid -15/35/28/62/0.25 --single-obs '$*=+1@45,10,500hPa' --sigma-o 0 -o $@

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.bufr
	$(BIN)/python -m benchmarks.levels
	$(BIN)/python -m benchmarks.radar

skill: $(VENV)/.bench
	$(BIN)/python -m benchmarks.skill
	$(BIN)/python -m benchmarks.quality_control
	$(BIN)/python -m benchmarks.balance

$(VENV)/.daoi: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	$(BIN)/python -m compileall -q daoi
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.bench: $(VENV)/.%: $(VENV)/.daoi
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@

clean:
	rm -rf build
