source: {use: table, path: ../trend.csv, time: time, asset: turbine}
detect: [{use: shift, baseline: 10 h}, daily-leader]
track: {column: value, model: drifting, filter: {use: toward, particles: 40}}
forecast: {threshold: 6, unit: h, samples: 40}
