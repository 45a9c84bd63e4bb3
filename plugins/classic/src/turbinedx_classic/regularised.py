"""The regularised resampler, which jitters the copies so that no two particles are the same."""

from numpy.random import Generator

from turbinedx.plugin import Cloud, Evidence, Kernel, Resampler, setting


class Regularised(Resampler):
    """Another resampler, then a Gaussian jitter that makes every copy distinct.

    The jitter has the shape of the weighted cloud, and the particles are first drawn in so that the cloud keeps
    its mean and covariance. It blurs a posterior that has several modes.
    """

    name = "regularised"

    resampler: Resampler = setting(..., "How to resample before the jitter", use="systematic")
    bandwidth: float | None = setting(
        None, "Width of the jitter as a share of the cloud's; by default Silverman's rule", gt=0, le=1
    )

    def resample(self, cloud: Cloud, evidence: Evidence, rng: Generator) -> Cloud:
        resampled = self.resampler.resample(cloud, evidence, rng)
        n, dimensions = cloud.states.shape
        kernel = Kernel.fit(cloud, self.bandwidth or min(1, (4 / (n * (dimensions + 2))) ** (1 / (dimensions + 4))))
        return resampled.moved(kernel.jitter(kernel.shrink(resampled.states), rng))
