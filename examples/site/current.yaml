# The generator currents of the same five turbines. The data is SIMULATED. vibration.yaml has the command.
name: current
source:
  use: simulate-current
  assets: 5
  dated: true
  records: 27
  duration: 35
  pause: 604765  # a record each week
  sample_rate: 1000
  fault: healthy
features:
  - use: current-sidebands
    pole_pairs: 6
    bearing: {rollers: 8, roller_diameter: 8, pitch_diameter: 33}
detect:
  - use: power-cusum
    baseline: 50
assets:
  T04:
    source: {fault: outer-race, onset: 23, depth: 0.002}
