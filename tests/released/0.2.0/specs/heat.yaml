source: {use: table, path: ../heat.csv, time: time, asset: turbine}
detect:
  - {use: running-hot, columns: [gearbox], power: power, ambient: ambient, baseline: 4 weeks}
  - {use: power-loss, wind: wind, power: power, ambient: ambient, baseline: 4 weeks}
