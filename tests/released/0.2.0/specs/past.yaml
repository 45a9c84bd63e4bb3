source: {use: table, path: ../past.csv, time: time, asset: turbine}
track: {column: value, filter: {particles: 40}}
forecast: {threshold: 3, unit: h, samples: 40}
