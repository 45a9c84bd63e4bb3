source: ramps
detect: [highest]
