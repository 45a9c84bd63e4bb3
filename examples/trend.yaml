# Remaining life from one column and a threshold, with nothing to tune.
# The data is SIMULATED: a daily vibration level in mm/s, with spikes, a jump and a spell of healing.
#
#   turbinedx run trend.yaml --report report.html
#   turbinedx run trend.yaml --set "forecast={threshold: 7.1, at: [100]}"   # while it was still healthy
name: simulated-trend
simulated: true  # remove this when you change the path to real data
signal: vibration  # its column in the dashboard
source:
  use: table
  path: trend-simulated.csv
  time: time
track:
  column: velocity_rms  # should begin while the asset is healthy
  # maintenance: [2025-06-01]  # tracking starts afresh at each of these times
forecast:
  threshold: 7.1        # life ends when the column reaches this
  unit: d
  every: 20             # rows between forecasts; the last row always gets one
  within: [7, 30, 90]   # the chance of reaching the threshold within so many days
  risk: 0.05            # "maintain by" keeps the chance of failing first under this
