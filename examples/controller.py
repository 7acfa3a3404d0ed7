"""A RAN controller in small, as docs/ran.md describes it. No gNB has taken its output yet.

It follows a cell that has `srs`, and prints a JSON line for each SRS reconfiguration to send to a
UE, and for the UE that should next sound alone. With pycrate installed, `uper` holds the resource
as RRC encodes it. It also passes on the gNB's reports, one JSON line for each:

    {"ues": ["a", "b"], "fapi": "<the channel I/Q matrix, in base64>", "sfn": 312, "slot": 8}

`ues` are those who sent on the report's own resource. A slot is passed on when the next begins.

A token is taken from PILOTCHART_TOKEN, or without --reports from PILOTCHART_READ_TOKEN too.
"""

import argparse
import base64
import json
import os
import sys
from itertools import groupby
from pathlib import Path
from threading import Thread

from pilotchart import PilotchartError
from pilotchart_clients import Client, Network

try:
    from pycrate_asn1dir.RRCNR import NR_RRC_Definitions
except ImportError:
    NR_RRC_Definitions = None


def read(reports):
    with reports.open("rb") as lines:
        for number, line in enumerate(lines, 1):
            try:
                report = json.loads(line)
                # The gNB says who sent: a UE keeps its old resource until a new one has arrived.
                report["ues"] = [str(ue) for ue in report["ues"]]
                report["fapi"] = base64.b64decode(report["fapi"], validate=True)
            except (ValueError, KeyError, TypeError) as error:
                print(f"skipped report {number}: {error}", file=sys.stderr, flush=True)
            else:
                yield report | {"number": number}


def slots(reports):
    """A report that names no slot stands by itself."""
    for when, together in groupby(reports, lambda one: (one.get("sfn"), one.get("slot"))):
        if when[1] is None:
            yield from ([one] for one in together)
        else:
            yield list(together)


def sounding_of(own, slot):
    """A report lists all the senders of its comb offset, with shifts counted from its own."""
    shifts = dict.fromkeys(own["ues"], 0)
    for other in slot:
        if all(other.get(key) == own.get(key) for key in ("symbol", "comb_offset")):
            # Where the shifts are not given, it is enough to say that they differ.
            apart = other.get("cyclic_shift", 0) - own.get("cyclic_shift", 0) or 1
            shifts |= {ue: apart for ue in other["ues"] if ue not in shifts}
    return list(shifts), own["fapi"], list(shifts.values())


def pass_on(reports, client, cell, site, noise_power):
    for slot in slots(read(reports)):
        # UEs on one resource get a report each, and all hold the same sum.
        for own in {frozenset(one["ues"]): one for one in slot if one["ues"]}.values():
            try:
                options = {"site": site, "noise_power": own.get("noise_power", noise_power)}
                notes = client.add_soundings(cell, [sounding_of(own, slot)], **options).warnings
            except (PilotchartError, TypeError) as error:
                # Never sent twice, as it may have been stored. The next sounding makes up for it.
                notes = [f"skipped: {error}"]
            for note in notes:
                print(f"report {own['number']}: {note}", file=sys.stderr, flush=True)


def encoded(resource):
    if NR_RRC_Definitions is None:
        return {}
    codec = NR_RRC_Definitions.SRS_Resource
    codec.from_jer(json.dumps(resource))
    return {"uper": codec.to_uper().hex()}


def reconfigurations(client, cell, site):
    configured = {}
    for update in client.watch(cell, site=site):
        try:
            # Read each time, as new settings can change a resource and leave its pilot alone.
            resources = client.srs(cell).resources if update.pilots else []
            untrained = client.training(cell, 1, site=site) if update.pilots else []
            wanted = {ue: resources[pilot].rrc for ue, pilot in update.pilots.items()}
        except (PilotchartError, IndexError) as error:
            # The cell has changed again or the service is away. The next update makes up for it.
            print(f"skipped version {update.version}: {error}", file=sys.stderr)
            continue
        for ue in sorted(configured.keys() - wanted.keys()):
            yield {"ue": ue, "action": "release"}
        for ue, resource in wanted.items():
            if configured.get(ue) != resource:
                action = "modify" if ue in configured else "setup"
                yield {"ue": ue, "action": action, "SRS-Resource": resource} | encoded(resource)
        configured = wanted
        for ue in untrained:
            yield {"ue": ue, "action": "train"}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("url")
    parser.add_argument("cell", help="a cell's id, or with --site a network's")
    parser.add_argument("--site", help="the site of the network that this gNB is")
    parser.add_argument("--reports", type=Path, help="a file or pipe of the gNB's reports")
    parser.add_argument("--noise-power", type=float, help="linear, for reports that give none")
    options = parser.parse_args()
    if options.reports and not options.reports.exists():
        parser.error(f"there is no file {options.reports}")
    cell = Network(options.cell) if options.site else options.cell
    read_token = None if options.reports else os.environ.get("PILOTCHART_READ_TOKEN")
    with Client(options.url, token=read_token or os.environ.get("PILOTCHART_TOKEN")) as client:
        client.srs(cell)  # A cell without `srs` is refused here.
        if options.reports:
            arguments = options.reports, client, cell, options.site, options.noise_power
            Thread(target=pass_on, args=arguments, daemon=True).start()
        for message in reconfigurations(client, cell, options.site):
            print(json.dumps(message), flush=True)


if __name__ == "__main__":
    try:
        main()
    except PilotchartError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        pass
