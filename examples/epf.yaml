# The enhanced particle filter with ANFIS (Cheng et al. 2018), on a simulated degrading level.
#
# Predicted against actual life (Table IV), and the resampler at work (Figs. 6 and 7):
#   turbinedx run epf.yaml --report epf.html
#
# The paper's three methods and their errors e1 and e2 (Table III):
#   turbinedx compare epf.yaml --vary track=exponential-pf-paper,anfis-pf-paper,epf-paper --repeats 30
#
# For a real life, give its file, columns, threshold and rows:
#   turbinedx run epf.yaml --set 'source={use: table, time: elapsed_s, time_unit: s}' --input life.csv \
#     --set track.column=level --set 'forecast={threshold: 0.4, unit: h, every: 100}'
name: epf
source:
  use: simulate
  steps: 300
  model:  # a level that starts near 1 and grows by about 0.8% in each step
    use: linear-gaussian
    transition: 1.008
    process_variance: 0.0004
    noise_variance: 0.01
    initial_mean: 1
    initial_variance: 0.0001
track: epf-paper  # 100 particles, resampling below 25, a network of order 4
forecast:
  threshold: 7
  at: [120, 150, 180, 210]
  horizon: 300
  samples: 200
