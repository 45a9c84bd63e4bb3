# Four-hour means of the SCADA data of the same five turbines. The data is SIMULATED. vibration.yaml has the command.
name: scada
source:
  use: simulate-temperatures
  assets: 5
  start: 2023-04-03
  weeks: 65
  mean_hours: 4
  faults:
    - {turbine: T02, fault: gearbox, onset: 61 weeks, size: 8}
    - {turbine: T03, fault: power-loss, onset: 60 weeks, size: 10}
detect:
  - use: running-hot
    columns: [gearbox, generator]
    power: power
    speed: speed
    ambient: ambient
    baseline: 52 weeks  # a year holds every season
  - use: power-loss
    wind: wind
    power: power
    ambient: ambient
    baseline: 52 weeks
