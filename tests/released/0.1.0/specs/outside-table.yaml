source: {use: table, path: ../trend.csv, time: time, asset: turbine}
features: [running-mean]
detect: [{use: peak, optimiser: {use: darts, evaluations: 200}}]
track: {column: value, model: counted, filter: few-steps}
forecast: {threshold: 6, unit: h, every: 30, samples: 40}
