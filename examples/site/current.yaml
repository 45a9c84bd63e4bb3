# The generator currents of the same six turbines. The data is SIMULATED. vibration.yaml has the command.
name: current
source:
  use: simulate-current
  assets: 6
  dated: true
  records: 53
  duration: 45
  pause: 302355  # two records a week
  sample_rate: 1000
  fault: healthy
features:
  - use: current-sidebands
    pole_pairs: 6
    bearing: {rollers: 8, roller_diameter: 8, pitch_diameter: 33}
detect:
  - use: power-cusum
    baseline: 100
assets:
  T04:
    source: {fault: outer-race, onset: 46, depth: 0.002}
