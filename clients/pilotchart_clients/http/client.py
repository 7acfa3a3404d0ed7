"""One method for each route of the service."""

import time
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, Self, TypedDict, TypeVar, Unpack

import numpy as np
from numpy.typing import ArrayLike

from pilotchart.formats.dataset import Dataset
from pilotchart.formats.options import RawType
from pilotchart.formats.source import Source, opened
from pilotchart.learning.sounding import Given
from pilotchart.settings import NetworkMethod, NetworkSettings, Settings
from pilotchart.support.arrays import Complexes
from pilotchart_clients.http import bodies
from pilotchart_clients.http.bodies import FILE, conditions, given, json_body
from pilotchart_clients.http.connection import Body, Connection, File, tls_context
from pilotchart_clients.http.errors import ServiceError, UnreachableError
from pilotchart_clients.http.paths import Network, network_path, path, ue_path
from pilotchart_clients.http.soundings import NPZ, Sounded, soundings_request, with_estimates
from pilotchart_clients.http.watch import Update, updates
from pilotchart_service import schemas

Page = TypeVar("Page", schemas.CellList, schemas.NetworkList, schemas.UEList)
Info = TypeVar("Info", schemas.CellInfo, schemas.NetworkInfo)
_POLL_S = 0.1


class Beside(TypedDict, total=False):
    """What stands beside a UE's channel."""

    activity: float | None
    """Its own chance of being active."""
    pilot: int | None
    """The pilot that it has now."""
    pinned: bool | None
    """Whether it keeps its pilot whatever happens."""
    serving: Sequence[str] | None
    """In a network, the sites that serve it."""
    position_m: ArrayLike | None
    """In a network, (x, y) or (x, y, z)."""


class Client:
    """A Pilotchart service at `url`. Threads may share one; close it, or use it in `with`.

    `timeout_s` bounds each wait for the network. A busy service is asked again up to `retries`
    times, when its Retry-After says. `tls_ca` is the authority to trust in place of the system's;
    `tls_cert` and `tls_key` identify this client. All three are PEM files.

    From `put_ue` on, `cell` is a cell's id or `Network(id)`, and `site` is one of that network's.
    A change that takes `if_match` is refused with status 412 unless that is the present version.
    """

    def __init__(
        self,
        url: str,
        *,
        token: str | None = None,
        timeout_s: float = 120,
        retries: int = 5,
        tls_ca: File | None = None,
        tls_cert: File | None = None,
        tls_key: File | None = None,
    ) -> None:
        tls = tls_context(tls_ca, tls_cert, tls_key)
        self._connection = Connection(url, token, timeout_s, retries, tls)
        self._call = self._connection.call

    @property
    def url(self) -> str:
        return self._connection.url

    def __repr__(self) -> str:
        return f"Client({self.url!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def cells(self) -> list[schemas.CellSummary]:
        """Every cell, in the order of their ids."""
        return [cell for page in self._pages(schemas.CellList, "/v1/cells") for cell in page.cells]

    def put_cell(
        self,
        cell: str,
        settings: Settings | Mapping[str, Any] | None = None,
        *,
        if_match: int | None = None,
        create_only: bool = False,
        **fields: Any,
    ) -> schemas.CellInfo:
        """Create a cell, or replace its settings with `settings` overridden by `fields`.

        What is left out returns to its default, so pass `client.cell(cell)` to change one field.
        With `create_only`, a cell that exists is left alone and the status is 412.
        """
        body = bodies.settings_body(settings, schemas.CellSettings, fields)
        headers = conditions(if_match, create_only)
        return self._call(schemas.CellInfo, "PUT", path(cell), body=body, headers=headers)

    def cell(self, cell: str) -> schemas.CellInfo:
        """A cell's settings, version and size."""
        return self._call(schemas.CellInfo, "GET", path(cell))

    def delete_cell(self, cell: str, *, if_match: int | None = None) -> None:
        self._connection.fetch("DELETE", path(cell), headers=conditions(if_match))

    def export_cell(self, cell: str) -> bytes:
        """The settings, UEs and pilots as one .npz."""
        return self._connection.fetch("GET", path(cell, "archive")).content

    def import_cell(
        self, cell: str, file: Source, *, if_match: int | None = None, create_only: bool = False
    ) -> schemas.CellInfo:
        """Create or replace a cell from an exported one: bytes, a path or a binary file."""
        headers = conditions(if_match, create_only)
        return self._import(schemas.CellInfo, path(cell, "archive"), file, headers)

    def networks(self) -> list[schemas.NetworkSummary]:
        """Every network, in the order of their ids."""
        pages = self._pages(schemas.NetworkList, "/v1/networks")
        return [network for page in pages for network in page.networks]

    def put_network(
        self,
        network: str | Network,
        settings: NetworkSettings | Mapping[str, Any] | None = None,
        *,
        if_match: int | None = None,
        create_only: bool = False,
        **fields: Any,
    ) -> schemas.NetworkInfo:
        """Like `put_cell`. The UEs stay when `sites` gains a site."""
        body = bodies.settings_body(settings, schemas.NetworkSettings, fields)
        route, headers = network_path(network), conditions(if_match, create_only)
        return self._call(schemas.NetworkInfo, "PUT", route, body=body, headers=headers)

    def network(self, network: str | Network) -> schemas.NetworkInfo:
        """A network's settings, version and size."""
        return self._call(schemas.NetworkInfo, "GET", network_path(network))

    def delete_network(self, network: str | Network, *, if_match: int | None = None) -> None:
        self._connection.fetch("DELETE", network_path(network), headers=conditions(if_match))

    def export_network(self, network: str | Network) -> bytes:
        """Like `export_cell`."""
        return self._connection.fetch("GET", network_path(network, "archive")).content

    def import_network(
        self,
        network: str | Network,
        file: Source,
        *,
        if_match: int | None = None,
        create_only: bool = False,
    ) -> schemas.NetworkInfo:
        """Like `import_cell`."""
        headers = conditions(if_match, create_only)
        return self._import(schemas.NetworkInfo, network_path(network, "archive"), file, headers)

    def put_ue(
        self,
        cell: str | Network,
        ue: str,
        covariance: ArrayLike | None = None,
        *,
        snapshots: ArrayLike | None = None,
        geometry: Mapping[str, Any] | None = None,
        paths: Mapping[str, ArrayLike] | None = None,
        taps: Mapping[str, ArrayLike] | None = None,
        gain_db: float | None = None,
        azimuth_deg: float | None = None,
        links: Mapping[str, ArrayLike | Mapping[str, Any]] | None = None,
        site: str | None = None,
        if_match: int | None = None,
        **beside: Unpack[Beside],
    ) -> schemas.Joined:
        """Join or update from one of: (S, M, M) `covariance`, (T, S, M) `snapshots`, or `geometry`,
        `paths`, `taps` or `gain_db` as in the JSON form. `taps` may hold complex `vectors` in
        place of `real` and `imag`. `azimuth_deg` is the true direction, if known.

        A network takes `links`: by site, a covariance or a dict of the above. Or it takes one of
        the above with `site`, and changes that link alone. `activity`, `pilot`, `pinned`, `serving`
        and `position_m` are as in `patch_ue`, except that None says nothing.
        """
        forms = given(covariance=covariance, snapshots=snapshots, geometry=geometry, paths=paths)
        forms |= given(taps=taps, gain_db=gain_db, azimuth_deg=azimuth_deg, links=links, **beside)
        body = bodies.ue_body(forms)
        options = {"query": {"site": site}, "headers": conditions(if_match)}
        return self._call(schemas.Joined, "PUT", ue_path(cell, ue), body=body, **options)

    def patch_ue(
        self, cell: str | Network, ue: str, *, if_match: int | None = None, **beside: Unpack[Beside]
    ) -> schemas.Joined:
        """Set a UE's `activity`, `pilot` or `pinned`, and in a network its `position_m`, or its
        `serving` sites for a handover. None returns a field to its default. The channel stays.
        """
        body, headers = json_body(beside), conditions(if_match)
        return self._call(schemas.Joined, "PATCH", ue_path(cell, ue), body=body, headers=headers)

    def add_snapshots(
        self,
        cell: str | Network,
        ue: str,
        snapshots: ArrayLike | bytes,
        *,
        site: str | None = None,
        forgetting: float | None = None,
        noise_power: float | None = None,
        format: Literal["fapi"] | None = None,
        axes: str | Sequence[str] | None = None,
        dtype: RawType | None = None,
        if_match: int | None = None,
    ) -> schemas.Joined:
        """Average the channel estimates of a UE that sent alone into its running covariance.

        They are complex (T, S, M), integer I and Q (T, S, M, 2), the latter's raw int16 bytes, or
        with `format` a FAPI report. A new UE joins. A network needs the receiving `site`.
        `axes` gives another order, such as "antenna,sample", and `dtype` another type of raw bytes.
        """
        options = {"forgetting": forgetting, "noise_power": noise_power, "format": format}
        return self._call(
            schemas.Joined,
            "POST",
            ue_path(cell, ue, "snapshots"),
            body=bodies.snapshots_body(snapshots),
            query={"site": site, "axes": bodies.commas(axes), "dtype": dtype} | options,
            headers=conditions(if_match),
        )

    def add_soundings(
        self,
        cell: str | Network,
        soundings: Iterable[Given],
        *,
        site: str | None = None,
        noise_power: float | None = None,
        forgetting: float | None = None,
        estimates: bool = False,
        if_match: int | None = None,
    ) -> Sounded:
        """Learn covariances from the signals received on shared pilots, and register new UEs.

        A sounding is the transmitting UEs' ids and the (T, S, M) signal; all have one shape. Or
        give one sounding with the bytes of a FAPI report. A third entry gives each UE's cyclic
        shift, as for `Learner.hear`. `estimates` adds each UE's LMMSE channel estimate. A network
        needs the receiving `site`.
        """
        body, query = soundings_request(soundings)
        query |= {"site": site, "noise_power": noise_power, "forgetting": forgetting}
        headers = conditions(if_match) | {"Accept": NPZ}
        options = {"body": body, "query": query | {"estimates": estimates}, "headers": headers}
        content = self._connection.fetch("POST", path(cell, "soundings"), **options).content
        if estimates:
            return with_estimates(content)
        done = self._connection.parsed(schemas.Uploaded, content)
        return Sounded(**done.model_dump(exclude={"read_as"}), estimates=[])

    def training(
        self, cell: str | Network, limit: int | None = None, *, site: str | None = None
    ) -> list[str]:
        """Who should next sound alone, the most useful first, and only those worth it."""
        query = {"limit": limit, "site": site}
        return self._call(schemas.Training, "GET", path(cell, "training"), query=query).ues

    def put_ues(
        self,
        cell: str | Network,
        ues: ArrayLike | Mapping[str, Any] | Dataset | None = None,
        *,
        ids: Iterable[str] | None = None,
        snapshots: ArrayLike | None = None,
        noise_power: ArrayLike | None = None,
        azimuth_deg: ArrayLike | None = None,
        activity: ArrayLike | None = None,
        pilot: ArrayLike | None = None,
        pinned: ArrayLike | None = None,
        site_ids: Iterable[str] | None = None,
        serving: ArrayLike | None = None,
        if_match: int | None = None,
    ) -> schemas.Uploaded:
        """Join or update many UEs, all or none.

        `ues` is (N, S, M, M) or (N, M, M) covariances, a dict from id to covariance or to JSON
        form, or what `pilotchart.read` gave. Or give (N, T, S, M) `snapshots` in its place.
        Without `ids` the UEs of an array are "0", "1", … . `activity`, `pilot` and `pinned`
        are (N,). A network takes (N, L, S, M, M) with zeros for no link, `site_ids`, and an
        (N, L) mask of who is `serving`.
        """
        arrays = given(snapshots=snapshots, noise_power=noise_power, azimuth_deg=azimuth_deg)
        arrays |= given(activity=activity, pilot=pilot, pinned=pinned, serving=serving)
        body, headers = bodies.batch_body(ues, ids, site_ids, arrays), conditions(if_match)
        return self._call(schemas.Uploaded, "POST", path(cell, "ues"), body=body, headers=headers)

    def upload(
        self,
        cell: str | Network,
        file: Source,
        *,
        variable: str | None = None,
        axes: str | Sequence[str] | None = None,
        origin: str | Sequence[float] | None = None,
        columns: str | Mapping[str, str] | None = None,
        if_match: int | None = None,
    ) -> schemas.Uploaded:
        """Like `put_ues`, from a file in any input format: bytes, a path or a binary file.

        `variable`, `axes`, `origin` and `columns` are those of `pilotchart.read`.
        """
        query = bodies.file_options(variable, axes, origin, columns)
        options = {"query": query, "headers": conditions(if_match)}
        with opened(file) as content:
            body = Body(content, FILE)
            return self._call(schemas.Uploaded, "POST", path(cell, "ues"), body=body, **options)

    def inspect(
        self,
        file: Source,
        *,
        variable: str | None = None,
        axes: str | Sequence[str] | None = None,
        origin: str | Sequence[float] | None = None,
        columns: str | Mapping[str, str] | None = None,
        sectors: int | None = None,
        antennas: int | None = None,
    ) -> schemas.Inspected:
        """Learn how a file of UEs is read, and which `array` it needs. Nothing is stored."""
        named = bodies.file_options(variable, axes, origin, columns)
        with opened(file) as content:
            body, query = Body(content, FILE), named | {"sectors": sectors, "antennas": antennas}
            return self._call(schemas.Inspected, "POST", "/v1/inspect", body=body, query=query)

    def delete_ue(
        self, cell: str | Network, ue: str, *, if_match: int | None = None
    ) -> schemas.Changed:
        """Leave. The answer says who moved."""
        headers = conditions(if_match) | {"Prefer": "return=representation"}
        return self._call(schemas.Changed, "DELETE", ue_path(cell, ue), headers=headers)

    def ue(self, cell: str | Network, ue: str) -> schemas.UEInfo:
        """A UE's pilot, and who shares it."""
        return self._call(schemas.UEInfo, "GET", ue_path(cell, ue))

    def covariance(self, cell: str | Network, ue: str, *, site: str | None = None) -> Complexes:
        """The (S, M, M) covariance in use for a UE, before power control.

        In a network it is that at `site`, or else at the first serving site.
        """
        query = {"covariance": True, "site": site}
        found = self._call(schemas.UEInfo, "GET", ue_path(cell, ue), query=query)
        parts = found.covariance or {}
        return np.array(parts["real"]) + 1j * np.array(parts["imag"])

    def ues(
        self, cell: str | Network, *, directions: bool = False, site: str | None = None
    ) -> list[schemas.UEEntry]:
        """All UEs or a site's, in the order of ids. `directions` estimates missing azimuths."""
        pages = self._pages(schemas.UEList, path(cell, "ues"), directions=directions, site=site)
        return [ue for page in pages for ue in page.ues]

    def assignment(self, cell: str | Network, *, site: str | None = None) -> schemas.Assignment:
        """The pilot of every UE, or of those that `site` serves."""
        return self._call(schemas.Assignment, "GET", path(cell, "assignment"), query={"site": site})

    def changes(
        self, cell: str | Network, since: int, *, site: str | None = None
    ) -> schemas.Changes:
        """What changed after the version `since`. The status is 410 if that is too old."""
        query = {"since": int(since), "site": site}
        return self._call(schemas.Changes, "GET", path(cell, "assignment"), query=query)

    def watch(
        self, cell: str | Network, *, site: str | None = None, patience_s: float = 300
    ) -> Generator[Update, None, None]:
        """The assignment now, and again after each change and each reconnection.

        It outlasts lost connections, restarts and the cell's deletion, and raises only once the
        service or the cell has been away for `patience_s`, or if either is missing at the start.
        With `site` it follows the UEs that this site serves, which come and go by handover too.
        """
        return updates(self._connection, path(cell), site, patience_s)

    def rebuild(
        self,
        cell: str | Network,
        *,
        method: NetworkMethod | None = None,
        max_moves: int | None = None,
        dry_run: bool = False,
        if_match: int | None = None,
    ) -> schemas.Rebuilt:
        """Assign anew, and redraw the chart. A dry run stores nothing, and adds `expected`."""
        body = json_body(given(method=method, max_moves=max_moves, dry_run=dry_run))
        route, headers = path(cell, "rebuild"), conditions(if_match)
        return self._call(schemas.Rebuilt, "POST", route, body=body, headers=headers)

    def queue_rebuild(
        self,
        cell: str | Network,
        *,
        method: NetworkMethod | None = None,
        max_moves: int | None = None,
        if_match: int | None = None,
    ) -> schemas.Accepted:
        """Like `rebuild`, without waiting for it."""
        body = json_body(given(method=method, max_moves=max_moves))
        route, headers = path(cell, "rebuild"), conditions(if_match) | {"Prefer": "respond-async"}
        return self._call(schemas.Accepted, "POST", route, body=body, headers=headers)

    def srs(self, cell: str | Network) -> schemas.SrsResources:
        """What each pilot is as a 5G NR sounding resource."""
        return self._call(schemas.SrsResources, "GET", path(cell, "srs"))

    def patches(
        self, cell: str | Network, pilot: int = 0, *, site: str | None = None
    ) -> schemas.SrsPatches:
        """The wideband comb offset of `pilot` as delay against direction, at a network's `site`."""
        query = {"pilot": pilot, "site": site}
        return self._call(schemas.SrsPatches, "GET", path(cell, "srs", "patches"), query=query)

    def chart(self, cell: str | Network, *, coordinates: int | None = None) -> schemas.Chart:
        """The chart: a point for every UE, whole or only its first `coordinates`."""
        query = {"coordinates": coordinates}
        return self._call(schemas.Chart, "GET", path(cell, "chart"), query=query)

    def quality(
        self,
        cell: str | Network,
        active: Iterable[str],
        *,
        pilots: Mapping[str, int] | None = None,
        realizations: int | None = None,
    ) -> schemas.Quality:
        """The error of one active set, under other `pilots` if given. `realizations` adds rates."""
        others = None if pilots is None else {str(ue): pilot for ue, pilot in pilots.items()}
        asked = given(active=bodies.id_list(active, "active"), pilots=others)
        body = json_body(asked | given(realizations=realizations))
        return self._call(schemas.Quality, "POST", path(cell, "quality"), body=body)

    def expected_quality(
        self, cell: str | Network, *, site: str | None = None
    ) -> schemas.ExpectedQuality:
        """The error over random active sets, beside a random assignment's and the floor."""
        query = {"site": site}
        return self._call(schemas.ExpectedQuality, "GET", path(cell, "quality"), query=query)

    def interference(self, cell: str | Network, ue: str) -> schemas.Interference:
        """What a UE and each of those on its pilot cost each other."""
        return self._call(schemas.Interference, "GET", ue_path(cell, ue, "interference"))

    def wait_until_alive(self, timeout_s: float = 10) -> None:
        """Wait for the service's process to answer, or raise the last error."""
        self._poll("/healthz", timeout_s)

    def wait_until_ready(self, timeout_s: float = 300) -> None:
        """Wait for the service to have its numerics and its database, or raise the last error."""
        self._poll("/readyz", timeout_s)

    def metrics(self) -> str:
        """In Prometheus's text format."""
        return self._connection.fetch("GET", "/metrics").text

    def _import(self, model: type[Info], route: str, file: Source, headers: dict[str, str]) -> Info:
        with opened(file) as content:
            return self._call(model, "PUT", route, body=Body(content, FILE), headers=headers)

    def _pages(self, model: type[Page], route: str, **query: Any) -> Iterator[Page]:
        after: str | None = ""
        while after is not None:
            page = self._call(model, "GET", route, query=query | {"after": after})
            yield page
            after = page.next

    def _poll(self, route: str, timeout_s: float) -> None:
        deadline = time.monotonic() + timeout_s
        while True:
            try:
                self._call(schemas.Health, "GET", route, retries=0, timeout_s=max(timeout_s, 1))
                return
            except (ServiceError, UnreachableError) as error:
                final = isinstance(error, ServiceError) and error.status < 500
                if final or time.monotonic() >= deadline:
                    raise
            time.sleep(_POLL_S)
