# Ten-minute SCADA data of the same five turbines. The data is SIMULATED. vibration.yaml has the command.
name: scada
source:
  use: simulate-temperatures
  assets: 5
  weeks: 26
  faults:
    - {turbine: T02, fault: gearbox, onset: 22 weeks, size: 8}
    - {turbine: T03, fault: power-loss, onset: 21 weeks, size: 10}
detect:
  - use: running-hot
    columns: [gearbox, generator]
    power: power
    speed: speed
    ambient: ambient
    baseline: 18 weeks
  - use: power-loss
    wind: wind
    power: power
    ambient: ambient
    baseline: 18 weeks
