# Shorted stator turns, from three phase currents. They show as a negative sequence.
# The data is SIMULATED: 4 A at 50 Hz, whose negative sequence steps from 0.02 A to 0.12 A at 4 s.
#
#   turbinedx run unbalance.yaml --report unbalance.html
name: unbalance
simulated: true  # remove this when you change the path to real data
source:
  use: waveforms
  path: unbalance-simulated.csv.gz  # its time column gives the sample rate
  channel: [i_a, i_b, i_c]  # add three voltages after them, to tell a short from an unbalanced supply
features:
  - use: sequence-components  # peak amplitudes, one row for each frame
    grid_frequency: 50
    frame_cycles: 10
detect:
  - use: threshold
    column: negative_sequence
    alarm: 0.065  # set it above what your machine shows when healthy, at every load
