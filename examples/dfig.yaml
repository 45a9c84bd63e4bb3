# Find and name a fault in a doubly fed generator, from its currents, voltages and speed. The data is simulated.
#
#   turbinedx run dfig.yaml --report dfig.html
#   turbinedx run dfig.yaml --set fault=sensor-gain
#   turbinedx run dfig.yaml --set source.model.rotor_short=0.8     the detector estimates the size
#   turbinedx run dfig.yaml --set filter=bsas                      the paper's bank, with fixed sizes
name: dfig
source:
  use: simulate-dfig
  model: dfig-2mw     # a 2 MW, 690 V machine; `turbinedx plugins model/dfig` shows how to describe your own
  duration: 1         # seconds, at 5000 rows each
  fault: rotor-short  # or sensor-bias, sensor-gain or healthy
  onset: 0.3 s
  fault_end: 0.6
detect:
  - use: filter-bank
    model: dfig-2mw
    filter: kalman
    baseline: 1000    # healthy opening rows, which give the noise and refine the parameters
