# This run was stopped after its first asset.
source: {use: table, path: ../trend.csv, time: time, asset: turbine}
features: [{use: butterworth, column: value}, {use: operating-gate, column: value, low: 0.97}]
detect: [{use: threshold, column: value_smooth, alarm: 1.5}]
track: {column: value, model: linear-gaussian, filter: kalman}
