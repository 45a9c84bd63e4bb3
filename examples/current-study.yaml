# Section VI-A of Nath et al. (2020), with estimated parameters. The generator is simulated.
#
# Figs. 1 to 3, the spectrum and the Gamma fits:
#   turbinedx run current-study.yaml --report fits.html
# Figs. 4 and 5, the sweep over the size of change:
#   turbinedx compare current-study.yaml --vary change=1.2,1.5,2,3,4 --vary threshold=1000,10000 --repeats 3
#     --report sweep.html
# Fig. 6, the rivals:
#   turbinedx compare current-study.yaml --vary detect.0.use=multi-cusum,sum-sr,cusum-glrt,impulse
#     --vary threshold=300,1000,3000,10000 --repeats 3 --report rivals.html
name: current-study
source:
  use: simulate-current
  records: 32
  sample_rate: 1000
  faults: {inner-race: 4.96, outer-race: 3.04, cage: 0.4, roller: 0.2}  # all within the paper's windows
  onset: 15  # near frame 130
  depth: 0.0015  # sidebands about 11 dB over the noise
features:
  - use: sidebands-paper  # Table 1, with 11 candidates on each side of the fundamental
    control_windows: 12  # fault-free, for the false-alarm ratio
detect:
  - use: multi-cusum
    threshold: 10000
    change: 2
    window: 100
