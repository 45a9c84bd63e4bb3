"""What is installed: plugins, their components, presets and defaults."""

GROUP = "turbinedx.plugins"  # of entry points
