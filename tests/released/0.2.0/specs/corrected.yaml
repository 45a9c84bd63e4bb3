source: {use: table, path: ../heat.csv, time: time, asset: turbine}
features: [{use: normal-behaviour, columns: [gearbox], given: [power, ambient], baseline: 4 weeks}]
