# A high-speed shaft bearing from health to damage, by the whole chain of Wang et al. (2019).
# The vibration is SIMULATED. For your own records, change the source to `waveforms`.
#
#   turbinedx run bearing.yaml --report report.html
name: simulated-bearing
source:
  use: simulate-bearing  # a two-second record and its tachometer pulses, every six hours
  fault: inner-race       # or outer-race, roller, cage, healthy
  records: 195
features:
  - use: envelope-orders  # energy at each part's fault order, whatever the speed
    bearing: {inner: 9.46, outer: 6.72, roller: 2.87, cage: 0.42}  # or rollers, roller_diameter, pitch_diameter
  - use: health-index     # those energies as one number
    baseline: 50          # opening records known to be healthy
detect:
  - use: bearing-fault    # names the damaged part
  - use: health-levels    # mild from 0.5, severe from 0.75, act from 1
track:
  column: health_index
  model: paris            # defect growth, with its two constants learnt as the records arrive
forecast:
  threshold: 1            # life ends when the index reaches 1
  unit: d
  every: 10
