source: {use: table, path: ../scada.csv, time: time, asset: turbine}
features: [{use: sibling-weibull, wind: wind, interval: 60}]
detect: [weibull-area, {use: weibull-circle, train_weeks: 4, optimiser: {use: pso, evaluations: 400}}]
