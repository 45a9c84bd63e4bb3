# Which turbine is wrong, and how: 14 months of measured SCADA data from four turbines.
# Data: ENGIE, La Haute Borne, Etalab Open Licence 2.0 (see la-haute-borne/README.md).
#
#   turbinedx run scada.yaml --report scada.html
#
# It finds stops, gaps in the data, and anemometers that read low in two cold spells, most likely from ice.
# `power-loss` compares each turbine with its own curve of 2014.
name: scada
source:
  use: table
  path: la-haute-borne/scada.csv.gz
  time: Date_time
  asset: Wind_turbine_name
detect:
  - use: sibling-drift
    wind: Ws_avg
    power: P_avg  # finds stops, and tells a drifting anemometer from a wake
    siblings: la-haute-borne/layout.csv  # without it, every other turbine is a neighbour
    baseline: 26 weeks  # the anemometers are taken as right in these opening weeks
    persistence: 12 h  # passes over the stops of one working day
  - use: power-loss
    wind: Ws_avg
    power: P_avg
    baseline: 52 weeks  # a year holds every season. With outdoor temperature and pitch, give `ambient` and `pitch` too.
