source: {use: simulate-farm, turbines: 2, weeks: 0.1, faults: [{turbine: T01, kind: stopped, week: 0.05}]}
