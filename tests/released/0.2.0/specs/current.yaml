source: {use: waveforms, path: ../current, sample_rate: 1000, interval: 5}
features: [{use: current-sidebands, pole_pairs: 6, frame_cycles: 120, half_width: 2, bearing: {outer: 3.03}}]
detect: [{use: power-cusum, baseline: 12, false_alarm_every: 30, unit: d}, {use: multi-cusum, window: 10}, impulse]
