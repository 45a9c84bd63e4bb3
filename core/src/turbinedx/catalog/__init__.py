"""What is installed: plugins, their components, presets and defaults."""
