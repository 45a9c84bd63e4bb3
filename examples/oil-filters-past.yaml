# The past lives of 24 gearbox oil filters, to learn from. The data is SIMULATED, and some filters had not yet clogged.
#
#   turbinedx learn oil-filters-past.yaml --output learnt.json --report learning.html
#   turbinedx run oil-filters.yaml --set forecast.learnt=learnt.json --report report.html
name: oil-filters-past
source: {use: simulate-filters, assets: 24, days: 220}
# For your own history, with a row for each turbine and day:
# source: {use: table, path: filters.csv, asset: turbine, time: date}
# assets: {T01: {maintenance: [2024-03-01, 2024-09-14]}}   # each filter change begins a new life
track:
  column: pressure_drop
forecast:
  threshold: 3  # bar
