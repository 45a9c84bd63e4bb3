"""Everything that a plugin may import. The rest of the package is private."""

from turbinedx.data.bearing import Bearing
from turbinedx.data.clock import SECONDS, Clock, TimeUnit
from turbinedx.data.figure import Band, Bars, Figure, HeatMap, Layer, Line, Points, Rule, labelled
from turbinedx.data.record import Features, Record, RecordRef, Shaft
from turbinedx.data.settings import Settings, setting
from turbinedx.data.state import RunningState
from turbinedx.data.table import TRUTH, Column, Table, fold, match_column
from turbinedx.data.types import Floats, Indices, Mask, State
from turbinedx.errors import InputError, Unusable, unknown
from turbinedx.roles.belief import Belief, Cloud, Gaussian, cumulative, locate, total_weight
from turbinedx.roles.component import Example, Variant
from turbinedx.roles.context import Context, Severity
from turbinedx.roles.detector import AssetDetector, Detector, FarmDetector
from turbinedx.roles.feature import FarmExtractor, FeatureExtractor, FrameExtractor, RecordExtractor, TableExtractor
from turbinedx.roles.filter import Filter, ParticleFilter, Step
from turbinedx.roles.hooks import hookimpl
from turbinedx.roles.model import LinearForm, LinearModel, Opening, Row, StateModel, TrackReview, normal_log_density
from turbinedx.roles.optimiser import Optimiser, Optimum, Problem
from turbinedx.roles.outlook import Horizon, Outlook
from turbinedx.roles.resampler import Evidence, IndexResampler, Resampler
from turbinedx.roles.source import RecordSource, Source, TableSource
from turbinedx.roles.stage import FarmReview, Review

__all__ = [
    "SECONDS",
    "TRUTH",
    "AssetDetector",
    "Band",
    "Bars",
    "Bearing",
    "Belief",
    "Clock",
    "Cloud",
    "Column",
    "Context",
    "Detector",
    "Evidence",
    "Example",
    "FarmDetector",
    "FarmExtractor",
    "FarmReview",
    "FeatureExtractor",
    "Features",
    "Figure",
    "Filter",
    "Floats",
    "FrameExtractor",
    "Gaussian",
    "HeatMap",
    "Horizon",
    "IndexResampler",
    "Indices",
    "InputError",
    "Layer",
    "Line",
    "LinearForm",
    "LinearModel",
    "Mask",
    "Opening",
    "Optimiser",
    "Optimum",
    "Outlook",
    "ParticleFilter",
    "Points",
    "Problem",
    "Record",
    "RecordExtractor",
    "RecordRef",
    "RecordSource",
    "Resampler",
    "Review",
    "Row",
    "Rule",
    "RunningState",
    "Settings",
    "Severity",
    "Shaft",
    "Source",
    "State",
    "StateModel",
    "Step",
    "Table",
    "TableExtractor",
    "TableSource",
    "TimeUnit",
    "TrackReview",
    "Unusable",
    "Variant",
    "cumulative",
    "fold",
    "hookimpl",
    "labelled",
    "locate",
    "match_column",
    "normal_log_density",
    "setting",
    "total_weight",
    "unknown",
]
