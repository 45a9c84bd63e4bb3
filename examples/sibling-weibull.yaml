# The sibling test of Ye, Yan and Osadciw, on measured data. It judges pairs; scada.yaml names the turbine.
# Data: ENGIE, La Haute Borne, Etalab Open Licence 2.0 (see la-haute-borne/README.md).
#
#   turbinedx run sibling-weibull.yaml --report siblings.html
#   turbinedx compare sibling-weibull.yaml --vary optimiser=all --repeats 3 --report optimisers.html
name: sibling-weibull
source:
  use: table
  path: la-haute-borne/scada.csv.gz
  time: Date_time
  asset: Wind_turbine_name
features:
  - use: sibling-weibull  # a row for each pair and week
    wind: Ws_avg
    siblings: la-haute-borne/layout.csv  # or a list of pairs: [[R80711, R80790]]
detect:
  - use: weibull-area
  - use: weibull-circle
    baseline: 48  # rows, which are weeks here. The paper takes 70, and this leaves a winter to judge
    optimiser: pso
