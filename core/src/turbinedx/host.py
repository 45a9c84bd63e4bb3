"""What a plugin that runs plans may import. Begin with `Session`; docs/host.md has a worked example."""

from turbinedx.api.files import check_output, make_folder, write_file, write_tree
from turbinedx.api.runner import FeatureTables, Runner, raise_failure
from turbinedx.api.session import RunRecord, Session
from turbinedx.api.transaction import FeedStatus, Transaction
from turbinedx.catalog.catalog import Catalog
from turbinedx.data.codec import stored_copy
from turbinedx.data.types import Location
from turbinedx.data.views import Report, ReportWriter, RunKind, SeriesReader
from turbinedx.engine.execute import source_tables
from turbinedx.engine.failures import explain_error, explaining_errors
from turbinedx.engine.filter_loop import Filtered, ObservationSeries
from turbinedx.engine.result import Result
from turbinedx.engine.smoothing import estimate_table
from turbinedx.engine.track_review import track_metrics, true_states
from turbinedx.engine.tracking import count_distinct
from turbinedx.engine.trend import TrendState
from turbinedx.engine.workers import Workers, WorkersLost
from turbinedx.history.spec_update import SpecUpdate
from turbinedx.notation.node import Node
from turbinedx.notation.parse import parse_value
from turbinedx.roles.hooks import API_VERSION, ROLES
from turbinedx.spec.build import build_component
from turbinedx.spec.draft import Alternatives, Draft
from turbinedx.spec.overrides import Overrides, overrides_of
from turbinedx.spec.plan import Plan, SpecLike
from turbinedx.store.locks import Busy

__all__ = [
    "API_VERSION", "ROLES", "Alternatives", "Busy", "Catalog", "Draft", "FeatureTables", "FeedStatus", "Filtered",
    "Location", "Node", "ObservationSeries", "Overrides", "Plan", "Report", "ReportWriter", "Result", "RunKind",
    "RunRecord", "Runner", "SeriesReader", "Session", "SpecLike", "SpecUpdate", "Transaction", "TrendState", "Workers",
    "WorkersLost", "build_component", "check_output", "count_distinct", "estimate_table", "explain_error",
    "explaining_errors", "make_folder", "overrides_of", "parse_value", "raise_failure", "source_tables", "stored_copy",
    "track_metrics", "true_states", "write_file", "write_tree",
]  # fmt: skip
