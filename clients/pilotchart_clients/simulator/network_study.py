"""The scenario `network`: one joint plan against each site's own, and then churn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from pilotchart.formats.dataset import counted
from pilotchart.settings import NetworkMethod
from pilotchart_clients.simulator import screen
from pilotchart_clients.simulator.crowds import Crowd
from pilotchart_clients.simulator.networks import SimulatedNetwork, simulated_network
from pilotchart_clients.simulator.plan import Plan
from pilotchart_service.schemas import ErrorFigures, ExpectedQuality

_JOINT: NetworkMethod = "refined"
_BY_SITE: NetworkMethod = "refined_by_site"
_HOW: dict[str, str] = {_JOINT: "jointly", "least_heard": "UE by UE"}
_MOST_SITES_SHOWN = 12
_CREDIT = "Ray-traced on map data (c) OpenStreetMap contributors, ODbL."


@dataclass(frozen=True)
class NetworkStudy:
    network: SimulatedNetwork
    crowd: Crowd
    plan: Plan

    def compare(self, methods: Sequence[NetworkMethod]) -> None:
        """Print how `methods` and both kinds of `refined` do, and leave the joint plan in use."""
        network, settings = self.network, self.network.settings
        others = [method for method in methods if method not in (_JOINT, _BY_SITE)]
        delivered: dict[str, ErrorFigures | None] = {}
        pilots: dict[str, dict[str, int]] = {}
        # Roughly in units of one cheap method's time.
        with screen.progress(len(others) + 16) as advance:
            advance("planning site by site", 0)
            network.use(settings.model_copy(update={"method": _BY_SITE}))
            network.register(self.crowd.ues)
            apart = network.expected()
            advance("planning site by site", 7)
            for method in others:
                advance(method, 0)
                tried = network.client.rebuild(network.id, method=method, dry_run=True)
                delivered[method], pilots[method] = tried.expected, tried.pilots
                advance(method)
            advance("forecasts", 0)
            pilots[_BY_SITE] = network.pilots
            forecasts = self._forecasts({m: p for m, p in pilots.items() if m not in _HOW}, apart)
            advance("planning jointly", 2)
            network.use(settings)
            joint = network.expected()
        for warning in joint.warnings:
            screen.warn(warning)
        self._print_methods(delivered | {_BY_SITE: apart, _JOINT: joint}, forecasts, joint)
        self._print_sites(forecasts.get(_BY_SITE), apart, joint)

    def churn(self, replacements: int) -> None:
        """Print how far the plan falls behind a fresh one, as UEs are replaced and handed over."""
        network, steps = self.network, islice(self.crowd.steps, replacements)
        first = network.expected()
        with screen.progress(replacements + 1) as advance:
            ms = network.churn(steps, lambda: advance("churn and handovers"))
            advance("a fresh plan", 0)
            with simulated_network(network.client, network.settings, self.plan.cell) as new:
                new.register(network.truth)
                last, fresh = network.expected(), new.expected()
        screen.print_table(
            f"\n{counted(replacements, 'UE')} left and as many joined, "
            f"with {counted(network.handovers, 'handover')}",
            ("Move budget", "Pilot changes", "First (dB)", "Last (dB)", "Fresh plan (dB)"),
            [
                [
                    str(network.settings.move_budget),
                    f"{network.moves:,}",
                    *(_shown(each, 2) for each in (first, last, fresh)),
                ]
            ],
            f"A report took {ms:.0f} ms at the median.",
        )

    def _forecasts(
        self, pilots: Mapping[str, Mapping[str, int]], whole: ExpectedQuality
    ) -> dict[str, ExpectedQuality]:
        """What sites that know only their own UEs expect of each method's `pilots`.

        That is the error in a network whose UEs have no link but the serving one. Where several
        sites serve a UE, no site alone has a forecast to compare.
        """
        network, forecasts = self.network, {}
        serving = {name: ue.serving or [] for name, ue in whole.ues.items()}
        if any(len(sites) > 1 for sites in serving.values()):
            return {}
        alone = {
            name: replace(ue, links={site: ue.links[site] for site in serving[name]})
            for name, ue in network.truth.items()
        }
        with simulated_network(network.client, network.settings, self.plan.cell) as deaf:
            for method, own in pilots.items():
                deaf.register({name: replace(ue, pilot=own[name]) for name, ue in alone.items()})
                forecasts[method] = deaf.expected()
        return forecasts

    def _print_methods(
        self,
        delivered: Mapping[str, ErrorFigures | None],
        forecasts: Mapping[str, ExpectedQuality],
        joint: ExpectedQuality,
    ) -> None:
        settings, file = self.network.settings, self.plan.file
        shapes = {f"{array.sectors} x {array.antennas}" for array in settings.arrays.values()}
        screen.print_table(
            f"{counted(len(self.crowd.ues), 'UE')} {f'of {file.name!r}' if file else 'in Munich'}, "
            f"{joint.active:,} active at a time, {counted(settings.pilots, 'pilot')}\n"
            f"{counted(len(settings.sites), 'site')} of {' or '.join(sorted(shapes))} antennas, "
            f"SNR {settings.snr_db:g} dB",
            ("Method", "Plans", "Sites alone forecast (dB)", "Delivered (dB)"),
            [
                [name, _HOW.get(name, "site by site"), _shown(forecasts.get(name)), _shown(errors)]
                for name, errors in delivered.items()
            ],
            f"Expected NMSE: lower is better. With no pilot shared it would be "
            f"{joint.floor_db:.1f} dB.\n"
            + (
                "A site alone does not know of its neighbours' UEs, so its forecast is too good."
                if forecasts
                else "Several sites serve a UE, so no site alone has a forecast."
            )
            + ("" if file else f"\n{_CREDIT}"),
        )

    def _print_sites(
        self, forecast: ExpectedQuality | None, apart: ExpectedQuality, joint: ExpectedQuality
    ) -> None:
        columns = [(each and each.sites) or {} for each in (forecast, apart, joint)]
        sites = {name: site for name, site in columns[-1].items() if site.ues}
        worst = sorted(sites, key=lambda name: -(sites[name].nmse or 0))[:_MOST_SITES_SHOWN]
        some = f"The {len(worst)} worst of {len(sites):,} sites" if sites.keys() - worst else ""
        screen.print_table(
            f"\n{some or 'Each site'} under {_BY_SITE} and {_JOINT}",
            ("Site", "UEs", "Alone: forecast (dB)", "Alone: delivered (dB)", "Jointly (dB)"),
            [
                [name, f"{site.ues:,}", *(_shown(column.get(name)) for column in columns)]
                for name, site in sites.items()
                if name in worst
            ],
        )


def _shown(errors: ErrorFigures | None, digits: int = 1) -> str:
    return "-" if errors is None or errors.nmse_db is None else f"{errors.nmse_db:.{digits}f}"
