"""What a component may import: the roles, the types of data, and the building blocks."""

from turbinedx.blocks.baseline import Baseline, period_after
from turbinedx.blocks.episode import Episode
from turbinedx.blocks.farm import FeedProgress, check_farm_clock, check_farm_span
from turbinedx.blocks.kernel import Kernel
from turbinedx.blocks.linear import repeated_step
from turbinedx.blocks.sampling import held_share
from turbinedx.blocks.statistics import (
    LIFE_MEDIAN_ROWS,
    cusum_step,
    end_of_life,
    life_levels,
    middle_values,
    nan_median,
    robust_spread,
    student_log_density,
)
from turbinedx.data.bearing import BEARING_PARTS, Bearing, BearingPart
from turbinedx.data.clock import SECONDS, Clock, TimeUnit
from turbinedx.data.documents import Forecast
from turbinedx.data.figure import Band, Bars, Boxes, Figure, HeatMap, Layer, Line, Points, Rule, Tone, labelled
from turbinedx.data.periods import Duration, Period, RowCount, seconds_of
from turbinedx.data.record import Features, Record, RecordRef, Shaft
from turbinedx.data.settings import Settings, alias, aliases, setting
from turbinedx.data.state import RunningState, renamed
from turbinedx.data.table import TRUTH, Column, Table, fold, match_column
from turbinedx.data.types import Floats, Indices, Mask, Plain, State
from turbinedx.errors import InputError, TurbinedxError, Unusable, unknown
from turbinedx.roles.belief import Belief, Cloud, Gaussian, cumulative, locate, normal_log_density, total_weight
from turbinedx.roles.component import Component, Example, Variant
from turbinedx.roles.context import Context, Severity, generator
from turbinedx.roles.detector import AssetDetector, Detector, FarmDetector
from turbinedx.roles.feature import FarmExtractor, FeatureExtractor, FrameExtractor, RecordExtractor, TableExtractor
from turbinedx.roles.filter import Filter, GuidedFilter, ParticleFilter, Proposal, Step
from turbinedx.roles.gaussian import GaussianModel, LinearForm, LinearModel
from turbinedx.roles.hooks import Dashboard, Notifier, Smoother, hookimpl
from turbinedx.roles.learner import Learner, LearntForecaster, LearntLife, PastLife, Trend, Unlike
from turbinedx.roles.model import Remark, Row, StateModel, TrackReview
from turbinedx.roles.opening import Opening, noise_of_changes
from turbinedx.roles.optimiser import Optimiser, Optimum, OutOfBounds, Problem
from turbinedx.roles.outlook import FAN_LEVELS, Horizon, Outlook
from turbinedx.roles.resampler import Evidence, IndexResampler, Resampler
from turbinedx.roles.source import Delivery, RecordSource, Source, TableSource, simulated_assets
from turbinedx.roles.stage import WHOLE_FARM, FarmReview, Review

__all__ = [
    "BEARING_PARTS", "FAN_LEVELS", "LIFE_MEDIAN_ROWS", "SECONDS", "TRUTH", "WHOLE_FARM", "AssetDetector", "Band",
    "Bars", "Baseline", "Bearing", "BearingPart", "Belief", "Boxes", "Clock", "Cloud", "Column", "Component", "Context",
    "Dashboard", "Delivery", "Detector", "Duration", "Episode", "Evidence", "Example", "FarmDetector", "FarmExtractor",
    "FarmReview", "FeatureExtractor", "Features", "FeedProgress", "Figure", "Filter", "Floats", "Forecast",
    "FrameExtractor", "Gaussian", "GaussianModel", "GuidedFilter", "HeatMap", "Horizon", "IndexResampler", "Indices",
    "InputError", "Kernel", "Layer", "Learner", "LearntForecaster", "LearntLife", "Line", "LinearForm", "LinearModel",
    "Mask", "Notifier", "Opening", "Optimiser", "Optimum", "OutOfBounds", "Outlook", "ParticleFilter", "PastLife",
    "Period", "Plain", "Points", "Problem", "Proposal", "Record", "RecordExtractor", "RecordRef", "RecordSource",
    "Remark", "Resampler", "Review", "Row", "RowCount", "Rule", "RunningState", "Settings", "Severity", "Shaft",
    "Smoother", "Source", "State", "StateModel", "Step", "Table", "TableExtractor", "TableSource", "TimeUnit", "Tone",
    "TrackReview", "Trend", "TurbinedxError", "Unlike", "Unusable", "Variant", "alias", "aliases", "check_farm_clock",
    "check_farm_span", "cumulative", "cusum_step", "end_of_life", "fold", "generator", "held_share", "hookimpl",
    "labelled", "life_levels", "locate", "match_column", "middle_values", "nan_median", "noise_of_changes",
    "normal_log_density", "period_after", "renamed", "repeated_step", "robust_spread", "seconds_of", "setting",
    "simulated_assets", "student_log_density", "total_weight", "unknown",
]  # fmt: skip
