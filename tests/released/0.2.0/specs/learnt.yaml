source: {use: table, path: ../trend.csv, time: time, asset: turbine}
track: {column: value, filter: {particles: 40}}
forecast: {threshold: 3, unit: h, every: 30, samples: 40, learnt: ../learnt.json}
