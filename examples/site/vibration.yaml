# The high-speed bearings of a site of five turbines. The data is SIMULATED, and ends on 1 July 2024.
# The three specs in this folder share their turbines' names, so the dashboard shows them side by side:
#
#   turbinedx monitor site/*.yaml --now 2024-07-01 --dashboard dashboard
name: vibration
source:
  use: simulate-bearing
  assets: 5
  records: 53
  interval: 302400  # two records a week
  fault: healthy
features:
  - use: envelope-orders
    bearing: {inner: 9.46, outer: 6.72, roller: 2.87, cage: 0.42}
  - use: health-index
    baseline: 20
detect:
  - use: bearing-fault
  - use: health-levels
track:
  column: health_index
  model: paris
forecast:
  threshold: 1
  unit: d
assets:
  T02:
    source: {fault: inner-race, onset: 21, life: 38}
  T05:
    source: {fault: outer-race, onset: 27, life: 38}
  T01:
    maintenance: [2024-03-12]  # a new bearing
