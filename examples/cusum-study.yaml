# Delay against false alarms with known parameters: section VI-B of Nath et al. (2020). The data is simulated.
#
# Figs. 7 to 9, with the bounds of Theorems 1 and 2 (100 repeats make the paper's 10,000 trials):
#   turbinedx compare cusum-study.yaml --vary detect.0.use=multi-cusum,sum-sr,cusum-glrt,impulse
#     --vary threshold=30,100,300,1000,3000 --repeats 10 --report study.html
name: cusum-study
source:
  use: simulate-gamma
  trials: 100  # side by side; in each, one of the candidates changes
  candidates: 11
  steps: 200
  mean_onset: 10
  change: 2
detect:
  - use: multi-cusum
    threshold: 300
    mean_onset: 10  # for the bounds
    change: 2
