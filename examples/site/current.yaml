# The generator currents of the same five turbines. The data is SIMULATED. vibration.yaml has the command.
name: current
source:
  use: simulate-current
  assets: 5
  dated: true
  start: 2024-06-30T23:50
  records: 5
  duration: 120
  pause: 0  # one stream of ten minutes, since each gap between records would cut a frame short
  sample_rate: 1000
  fault: healthy
features:
  - use: current-sidebands
    pole_pairs: 6
    bearing: {rollers: 8, roller_diameter: 6, pitch_diameter: 33}  # no fault order lies near a harmonic of the shaft
detect:
  - use: power-cusum
    baseline: 30
assets:
  T04:
    source: {fault: outer-race, faults: {outer-race: 3.273}, onset: 8 min, depth: 0.002}
