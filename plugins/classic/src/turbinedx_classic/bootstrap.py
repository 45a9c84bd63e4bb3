"""The bootstrap particle filter."""

from turbinedx.plugin import ParticleFilter


class Bootstrap(ParticleFilter):
    """The plain particle filter: advance by the model, weigh by the observation, resample."""

    name = "bootstrap"
    exact = True
    stacks = True
