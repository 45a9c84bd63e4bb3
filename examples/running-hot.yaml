# Which component runs hotter than its load and the weather explain, on a simulated farm.
#
#   turbinedx run running-hot.yaml --report running-hot.html
#
# From week 57, the gearbox of T03 is 6 K too hot. That is far less than it swings with the wind.
name: running-hot
source:
  use: simulate-temperatures  # for your own data: {use: table, path: scada.csv, time: ..., asset: ...}
  weeks: 62
  faults: [{turbine: T03, fault: gearbox, onset: 57 weeks, size: 6}]
detect:
  - use: running-hot
    columns: [gearbox, generator]
    power: power
    speed: speed
    ambient: ambient
    baseline: 52 weeks
