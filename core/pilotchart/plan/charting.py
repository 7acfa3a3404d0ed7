"""Where a plan's UEs are drawn: on its chart, and by their directions."""

from collections import defaultdict
from collections.abc import Collection

from pilotchart.channel.signature import signature
from pilotchart.chart.directions import estimated_azimuths_deg
from pilotchart.chart.kept_chart import KeptChart, oriented, points_on
from pilotchart.plan.plan import Plan
from pilotchart.support.arrays import Floats
from pilotchart.support.compiled import single_blas
from pilotchart.ues.prepared import each


@single_blas
def draw_chart(plan: Plan, previous: KeptChart | None = None) -> KeptChart:
    """The chart, oriented like `previous`: by PCA for that method, otherwise by Isomap."""
    population = plan.population
    chart = population.linear_chart if plan.settings.method == "pca" else population.chart
    return oriented(chart, population.ids, previous)


@single_blas
def points_of(plan: Plan, kept: KeptChart, changed: Collection[str] = ()) -> dict[str, Floats]:
    """A point for every UE. Those not on the chart, or `changed` since, go out of sample."""
    population, stale = plan.population, set(changed)
    if plan.ues and not any(name in plan.ues and name not in stale for name in kept.ids):
        kept, stale = draw_chart(plan).with_dimensions(kept.dimensions), set()
    points = points_on(kept, stale, population.rows, lambda: population.similarity)
    return {name: points[name] for name in plan.ues}


@single_blas
def directions_deg(plan: Plan) -> dict[str, float]:
    """Each UE's azimuth at its home site: the known one, or else estimated."""
    population, unknown = plan.population, defaultdict(list)
    directions = {}
    for name, one in population.by_id.items():
        directions[name] = (known := population.azimuth_deg(name)) or 0.0
        if known is None:
            unknown[one.home_site].append(name)
    for site, names in unknown.items():
        links = [population.by_id[name].home for name in names]
        # Directions are read from flat signatures.
        flat = plan.settings.band is None
        signatures = each(links, "signature") if flat else [signature(x.covariance) for x in links]
        estimates = estimated_azimuths_deg(signatures, plan.settings.arrays[site])
        directions |= zip(names, estimates.tolist(), strict=True)
    return directions
