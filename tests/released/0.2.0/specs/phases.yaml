source: {use: waveforms, path: ../phases, channel: [0, 1, 2], sample_rate: 1000, interval: 0.5}
features: [{use: sequence-components, grid_frequency: 50}]
detect: [{use: threshold, column: unbalance, alarm: 0.03}]
