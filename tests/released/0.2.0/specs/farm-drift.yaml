source: {use: table, path: ../scada.csv, time: time, asset: turbine}
detect: [{use: sibling-drift, wind: wind, power: power, interval: 60, baseline_weeks: 3, episode_hours: 8}]
