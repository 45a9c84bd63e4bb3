source: {use: waveforms, path: ../vibration, sample_rate: 8192, interval: 3600}
features: [span, halves, running-mean]
