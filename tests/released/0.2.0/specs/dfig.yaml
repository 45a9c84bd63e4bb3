source: {use: table, path: ../dfig.csv, time: ms, time_unit: ms}
detect: [{use: filter-bank, model: {use: dfig-2mw, speed: rpm}, filter: kalman, baseline: 100}]
