"""Building blocks that many components need. `turbinedx.plugin` exports them."""
