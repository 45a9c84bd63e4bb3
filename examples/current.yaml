# Bearing faults from one phase current of a direct-drive generator, with no tachometer. The data is simulated.
#
#   turbinedx run current.yaml --report current.html
#   turbinedx run current.yaml --set "faults={cage: 0.38}"
#
# For your own records, replace the source:
#   source: {use: waveforms, path: records/*.mat, channel: current, sample_rate: 10000}
name: current
source:
  use: simulate-current  # the shaft wanders between 6 and 13 Hz
  records: 20  # of 100 s each
  pause: 0  # no time between them, so frames run on from one to the next
  sample_rate: 2000
  faults: {outer-race: 3.06}  # per revolution: 1% above the bearing's nominal order
  onset: 15  # the first faulty record
  depth: 0.001
features:
  - use: current-sidebands  # one row for each 600 cycles, about 10 s
    pole_pairs: 6
    bearing: {rollers: 8, roller_diameter: 8, pitch_diameter: 33}
detect:
  - use: power-cusum  # the one to rely on; the first 100 frames must be healthy
    baseline: 100
    false_alarm_every: 365 d
  - use: multi-cusum  # as published; slow on a sudden line, and blind to an old one
