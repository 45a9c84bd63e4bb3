source: {use: table, path: ../trend.csv, time: time, asset: turbine}
features: [{use: butterworth, column: value}, {use: operating-gate, column: value, low: 0.97}]
track: {column: value, model: linear-gaussian, filter: {use: guided, particles: 40}, smooth: true}
maintenance: [2024-01-01T10:00]
