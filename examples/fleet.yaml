# Six turbines under one spec, ranked by urgency. The vibration is SIMULATED.
#
#   turbinedx run fleet.yaml --report fleet.html
name: simulated-fleet
source:
  use: simulate-bearing
  assets: 6
  records: 80
  interval: 86400  # one record a day
  fault: healthy   # unless an asset below says otherwise
features:
  - use: envelope-orders
    bearing: {inner: 9.46, outer: 6.72, roller: 2.87, cage: 0.42}
  - use: health-index
    baseline: 30
detect:
  - use: bearing-fault
  - use: health-levels
track:
  column: health_index
  model: paris
forecast:
  threshold: 1
  unit: d

# What differs for single turbines, keyed as for --set.
assets:
  T02:
    source: {fault: inner-race, onset: 32, life: 55}
  T04:
    source: {fault: roller, onset: 32, life: 35}
  T05:  # another gearbox, with another bearing
    source:
      fault: outer-race
      onset: 40
      life: 55
      bearing: {rollers: 17, roller_diameter: 28, pitch_diameter: 190}
    features.0.bearing: {rollers: 17, roller_diameter: 28, pitch_diameter: 190}
  T06:  # offshore, where a visit takes longer to plan
    forecast: {threshold: 0.75}
