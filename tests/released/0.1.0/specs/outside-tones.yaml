source: tones
features: [span]
