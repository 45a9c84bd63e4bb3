local: [outside.py]
