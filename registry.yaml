# What entry points cannot say. Lay a team's own file over this one with --registry or TURBINEDX_REGISTRY.

# Plugins to switch off, by name.
disabled: []

# Plain .py plugins, relative to the registry file that lists them.
local: []

# What a spec gets when it names none.
defaults:
  source: table  # reads a bare path
  model: degradation
  filter: bootstrap
  resampler: systematic
  optimiser: pso
  # The filter that `compare` shows as the best possible on simulated data.
  reference: {use: bootstrap, particles: 10000, resampler: systematic}

# Named settings, by role or under `track`. The plugins bring their papers' settings themselves.
presets: {}

papers:
  bearinglife: >-
    Wang, Liang, Zheng, Gao and Zhang (2019), An integrated fault diagnosis and prognosis approach for
    predictive maintenance of wind turbine bearing with limited samples
  epf: >-
    Cheng, Qu, Qiao and Hao (2018), Enhanced particle filtering for bearing remaining useful life prediction
    of wind turbine drivetrain gearboxes
  multicusum: >-
    Nath, Wu, Zhao and Qiao (2020), Low latency bearing fault detection of direct-drive wind turbines using
    stator current
  sibling: >-
    Ye, Yan and Osadciw (2010), Learning decision rules by particle swarm optimization (PSO) for wind turbine
    fault diagnosis
  bsas: Cao and Du, An intelligent optimization-based particle filter for fault diagnosis
