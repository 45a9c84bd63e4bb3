# When are the gearbox oil filters due? The data is SIMULATED. Learn from past filters first, for narrow intervals.
#
#   turbinedx learn oil-filters-past.yaml --output learnt.json
#   turbinedx run oil-filters.yaml --set forecast.learnt=learnt.json --report report.html
name: oil-filters
seed: 1  # other filters than the past ones
source: {use: simulate-filters, assets: 6, days: 150, staggered: true}
track:
  column: pressure_drop
forecast:
  threshold: 3  # bar
  # learnt: learnt.json
