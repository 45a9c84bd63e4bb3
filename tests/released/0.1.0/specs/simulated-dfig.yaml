source: {use: simulate-dfig, duration: 0.02, speed: 1500, fault: none, fault_start: 0.01}
