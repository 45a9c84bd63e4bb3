# The store beside this file holds a run, a comparison, a back-test and a monitored history of the first 60 rows.
name: stored
simulated: true
source: {use: table, path: simulated.csv, time: time}
detect: [{use: threshold, column: rms, warning: 1.5, alarm: 3}]
track: {column: rms, filter: {use: bootstrap, particles: 100}}
forecast: {threshold: 2, every: 20, samples: 100}
