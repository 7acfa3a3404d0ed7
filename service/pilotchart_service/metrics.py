"""Prometheus metrics. No label holds an id, so their number does not grow with the network."""

from prometheus_client import Counter, Gauge, Histogram

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300)

REQUEST_SECONDS = Histogram(
    "pilotchart_request_seconds",
    "Time to the start of the answer.",
    ["method", "route", "status"],
    buckets=_SECONDS,
)
REBUILD_SECONDS = Histogram(
    "pilotchart_rebuild_seconds",
    "Time to rebuild an assignment on request, or a map in the background.",
    ["kind"],
    buckets=_SECONDS,
)
PILOTS_MOVED = Counter(
    "pilotchart_pilots_moved", "Registered UEs that were given another pilot.", ["cause"]
)
QUEUE_DEPTH = Gauge("pilotchart_queue_depth", "Work that is waiting or running.", ["queue"])
EXPECTED_NMSE = Gauge(
    "pilotchart_expected_nmse_db", "The cells' last expected NMSE, over all cells.", ["statistic"]
)
CELLS = Gauge("pilotchart_cells", "Cells in the database.")
NETWORKS = Gauge("pilotchart_networks", "Networks in the database.")
UES = Gauge("pilotchart_ues", "UEs in the database.")
LINKS = Gauge("pilotchart_links", "Links of those UEs. One in a cell has one.")
WORKERS = Gauge("pilotchart_workers", "Workers alive. Without PostgreSQL, the service is the one.")
CACHE_BYTES = Gauge("pilotchart_cache_bytes", "Estimated memory of the cached cells.")
CELL_LOADS = Counter("pilotchart_cell_loads", "Cells read whole from the database.")
STREAMS = Gauge("pilotchart_event_streams", "Open event streams.")
