# The enhanced particle filter with ANFIS (Cheng et al. 2018), on a simulated life of 300 hours:
# 0.6 + 0.4 exp(hours / 100), plus a random walk of 0.01 an hour, plus noise of 0.1.
#
# Predicted against actual life (Table IV), and the resampler at work (Figs. 6 and 7):
#   turbinedx run epf.yaml --report epf.html
#
# The paper's three methods and their errors e1 and e2 (Table III):
#   turbinedx compare epf.yaml --vary track=exponential-pf-paper,anfis-pf-paper,epf-paper --repeats 30 --rank e2
#
# For a real life with the same two columns, add its file, threshold and rows:
#   --input life.csv --set threshold=0.4 --set 'at=[800]'
name: epf
simulated: true  # remove this when you change the path to real data
source:
  use: table
  path: epf-simulated-life.csv
  time: elapsed_s
  time_unit: s
track:
  use: epf-paper  # 100 particles, resampling below 25, a network of order 4
  column: level
forecast:
  threshold: 6
  unit: h
  at: [150, 180, 210, 240]
  samples: 200
