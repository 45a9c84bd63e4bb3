source: {use: table, path: ../trend.csv, time: time, asset: turbine}
features: [doubled]
detect: [highest]
track: {column: value, model: walk, filter: kalman}
