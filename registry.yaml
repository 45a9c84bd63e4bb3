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
  lifetimes: weibull  # the learner for a table of lifetimes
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

# Where each built-in name comes from, so that the core alone can say which plugin a spec lacks.
provides:
  bearinglife: [
    detector/bearing-fault, detector/health-levels, feature/envelope-orders, feature/health-index,
    feature/orders-paper, model/arma, model/paris, model/paris-paper, source/simulate-bearing, track/wang-paper]
  behaviour: [
    detector/power-loss, detector/running-hot, feature/normal-behaviour, source/simulate-temperatures]
  bsas: [
    detector/filter-bank, detector/filter-bank-paper, filter/bat, filter/bat-paper, filter/bootstrap-paper,
    filter/bsas, filter/bsas-paper, filter/genetic-paper, model/dfig, model/dfig-2mw, model/dfig-paper,
    optimiser/bsas, resampler/genetic, source/simulate-dfig]
  classic: [
    detector/threshold, feature/band-levels, feature/time-domain, filter/auxiliary, filter/bootstrap, filter/guided,
    filter/kalman, filter/liu-west, filter/ukf, learner/regression, learner/similarity, learner/weibull,
    model/degradation, model/exponential, model/growth, model/linear-gaussian, resampler/multinomial,
    resampler/regularised, resampler/residual, resampler/ssp, resampler/stratified, resampler/systematic,
    source/simulate, source/simulate-filters]
  epf: [
    feature/butterworth, feature/operating-gate, filter/epf, model/anfis, resampler/epf, track/anfis-pf-paper,
    track/epf-paper, track/exponential-pf-paper]
  fleet: [
    command/dashboard]
  formats: [
    source/event-log, source/table, source/waveforms]
  multicusum: [
    detector/cusum-glrt, detector/impulse, detector/multi-cusum, detector/power-cusum, detector/sum-sr,
    feature/current-sidebands, feature/sequence-components, feature/sidebands-paper, source/simulate-current,
    source/simulate-gamma]
  sibling: [
    detector/sibling-drift, detector/weibull-area, detector/weibull-circle, detector/weibull-circle-paper,
    feature/sibling-weibull, optimiser/cma-es, optimiser/de, optimiser/pso, source/simulate-farm]
