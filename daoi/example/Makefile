# A generated case. background.nc is a forecast that is too cold, obs.csv has 400 stations of which four are faulty,
# and truth.csv has the true temperature at 500 other places.
#
# make          the analysis and a report on it
# make verify   how far the forecast and the analysis are from the truth

DAOI ?= daoi

.PHONY: verify clean
.DELETE_ON_ERROR:

report.html: analysis.nc
	$(DAOI) diagnose feedback.csv --analysis analysis.nc --report $@

analysis.nc: background.nc omb.csv
	$(DAOI) analyse -b background.nc -y omb.csv --background-bias mean -o $@ --feedback feedback.csv

omb.csv: background.nc obs.csv
	$(DAOI) innovations -b background.nc -y obs.csv -o $@

verify: analysis.nc
	$(DAOI) innovations -b background.nc -y truth.csv --qc none > /dev/null
	$(DAOI) innovations -b analysis.nc -y truth.csv --qc none > /dev/null

clean:
	rm -f omb.csv analysis.nc feedback.csv report.html
