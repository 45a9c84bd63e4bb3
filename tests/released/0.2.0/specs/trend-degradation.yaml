source: {use: table, path: ../trend.csv, time: time, asset: turbine}
detect: [{use: threshold, column: value, warning: 1.5, alarm: 3, persistence: 2}]
track: {column: value, model: degradation, filter: {use: bootstrap, particles: 40}}
forecast: {threshold: 6, unit: h, every: 30, samples: 40, horizon: 100}
