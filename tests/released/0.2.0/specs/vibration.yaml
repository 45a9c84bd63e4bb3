source: {use: waveforms, path: ../vibration, sample_rate: 8192, interval: 3600}
features:
  - time-domain
  - {use: envelope-orders, rpm: 1800, bands: 3, bearing: {inner: 9.46, outer: 6.72}}
  - {use: health-index, baseline: 10}
detect: [bearing-fault, health-levels]
