# Simulated data: the usual benchmark for resamplers and filters (Eq. 28 of Cao and Du).
#
#   turbinedx compare growth.yaml --vary resampler=all --vary particles=20,50,100 --repeats 50 --report out.html
name: growth
source:
  use: simulate  # draws truth and observations from the tracked model
  steps: 60
track:
  model: {use: growth, process_variance: 1, noise_variance: 1}
  filter:
    use: bootstrap
    particles: 100
    resampler: systematic
    resample_below: 1  # resample at every step
